# The tag for an ATmega328P. docs/real-tags.md has the wiring, and explains the settings.
#
#   make EPC=3034257BF7194E4000001A85     builds build/tag.elf and build/tag.hex
#   make flash EPC=... PORT=/dev/ttyACM0  builds them, and programs an Arduino
#   make flash-wire-test PORT=...         programs a second Arduino, which tests the tag over two wires

EPC = 3034257BF7194E4000001A85
# A C file that defines read_sensor(): see sensor.h.
SENSOR =
F_CPU = 16000000
DETECTOR_DELAY_NS = 0
# For pages that follow no Round: the ID (-1 is the EPC's last bits), and the fields of a tbra_scheme.
ID = -1
SCHEME = 3, {8, 4, 4}, {2, 2, 2}, 16, TBRA_CRC, TBRA_FM0

PORT = /dev/ttyACM0
PROGRAMMER = -c arduino -P $(PORT) -b 115200
BUILD = build

ifeq ($(shell printf %s '$(EPC)' | grep -Ex '([0-9A-Fa-f]{2}){2,32}'),)
$(error EPC must be 2 to 32 bytes in hex, without spaces or 0x; got "$(EPC)")
endif

FLAGS = -mmcu=atmega328p -std=gnu11 -O2 -flto -Wall -Wextra -Werror -I. -I.. -DF_CPU=$(F_CPU)ul \
	-Wl,--gc-sections,--defsym=tag_clock_hz=$(F_CPU)
SETTINGS = -DEPC_BYTES='$(shell echo $(EPC) | sed 's/../0x&,/g')' -DPLAIN_ID=$(ID) -DSCHEME='$(SCHEME)' \
	-DDETECTOR_DELAY_NS=$(DETECTOR_DELAY_NS)

# The programs are built afresh each time. That takes a second, and no tag is flashed with the last one's EPC.
.PHONY: all flash flash-wire-test clean $(BUILD)/tag.elf $(BUILD)/wire_test.elf

all: $(BUILD)/tag.hex

$(BUILD)/tag.elf:
	@mkdir -p $(BUILD)
	avr-gcc $(FLAGS) $(SETTINGS) main.c $(SENSOR) ../tbra_commands.c ../tbra_protocol.c ../tbra_reply.c ../tbra_tag.c -o $@
	avr-size $@

$(BUILD)/wire_test.elf:
	@mkdir -p $(BUILD)
	avr-gcc $(FLAGS) wire_test.c ../tbra_reply.c -o $@

%.hex: %.elf
	avr-objcopy -O ihex -j .text -j .data $< $@

flash: $(BUILD)/tag.hex
	avrdude -p m328p $(PROGRAMMER) -U flash:w:$<:i

flash-wire-test: $(BUILD)/wire_test.hex
	avrdude -p m328p $(PROGRAMMER) -U flash:w:$<:i

clean:
	rm -f $(BUILD)/tag.elf $(BUILD)/tag.hex $(BUILD)/wire_test.elf $(BUILD)/wire_test.hex
