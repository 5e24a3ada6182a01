id: tbra_inventory_display
label: Inventory Display
category: '[TBRA]'
flags: [python, need_qt_gui]

parameters:
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: message
  id: in

templates:
  imports: from gnuradio.tbra.qt import inventory_display
  make: |-
    <% win = "self.%s.widget" % id %>\
    inventory_display()
    ${gui_hint() % win}

documentation: |-
  Draws the tags read against the time on the air in a QT GUI, and lists them. Connect both the reads and the progress of an Inventory block to it.

file_format: 1
