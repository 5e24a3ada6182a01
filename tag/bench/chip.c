/* One ATmega328P in simavr, with a wire to PB0 and a wire from PB1. chip.py loads this as a shared library.
 *
 * simavr serves its timers only between instructions, and enters an interrupt in no time. A chip's timers tick during
 * instructions, and it takes four cycles to wake and four to enter. So this steps simavr itself, to get both right.
 */
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_core.h>

#define INTERRUPT_CYCLES 4
#define WAKE_CYCLES 4
#define MOST_TEXT 4096

typedef struct {
    avr_t *avr;
    avr_irq_t *input;
    bool carrier, output;
    bool one_antenna; /* the input goes low while the output is high, as a tag's detector does */

    const uint64_t *inputs, *inputs_end; /* the cycles at which the carrier is still to change */
    uint64_t *outputs;
    long output_count, output_room;

    uint64_t asleep; /* cycles */
    uint16_t lowest_stack;
    char text[MOST_TEXT + 1];
    int text_length;
} chip;

static void drive_input(chip *c)
{
    avr_raise_irq(c->input, c->carrier && !(c->one_antenna && c->output));
}

static void on_output(avr_irq_t *irq, uint32_t value, void *param)
{
    chip *c = param;
    (void)irq;
    if ((value & 1) == c->output)
        return;
    c->output = !c->output;
    if (c->output_count < c->output_room)
        c->outputs[c->output_count] = c->avr->cycle;
    c->output_count++;
    drive_input(c);
}

static void on_text(avr_irq_t *irq, uint32_t value, void *param)
{
    chip *c = param;
    (void)irq;
    if (c->text_length < MOST_TEXT)
        c->text[c->text_length++] = (char)value;
}

static void say_nothing(avr_t *avr, const int level, const char *format, va_list arguments)
{
    (void)avr, (void)level, (void)format, (void)arguments;
}

chip *chip_new(uint8_t *flash, uint32_t size, uint32_t clock_hz, bool one_antenna)
{
    uint32_t no_flags = 0;
    chip *c = calloc(1, sizeof *c);
    avr_global_logger_set(say_nothing);
    avr_t *avr = c->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = clock_hz;
    avr->vcc = avr->avcc = avr->aref = 3300; /* mV */
    avr_loadcode(avr, flash, size, 0);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_text, c);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 1), on_output, c);
    c->input = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 0);
    c->one_antenna = one_antenna;
    c->carrier = one_antenna; /* a wire starts low */
    c->lowest_stack = avr->ramend;
    drive_input(c);
    return c;
}

void chip_free(chip *c)
{
    avr_terminate(c->avr);
    free(c->avr);
    free(c);
}

static uint64_t next_event(const chip *c)
{
    const avr_cycle_timer_slot_t *timer = c->avr->cycle_timers.timer;
    uint64_t input = c->inputs < c->inputs_end ? *c->inputs : UINT64_MAX;
    return timer && timer->when < input ? timer->when : input;
}

/* Lets all that is due by the chip's present cycle happen, each at its own cycle. */
static void catch_up(chip *c)
{
    uint64_t now = c->avr->cycle, when;
    while ((when = next_event(c)) <= now) {
        c->avr->cycle = when;
        avr_cycle_timer_process(c->avr);
        if (c->inputs < c->inputs_end && *c->inputs == when) {
            c->inputs++;
            c->carrier = !c->carrier;
            drive_input(c);
        }
    }
    c->avr->cycle = now;
}

static void step(chip *c, uint64_t until)
{
    avr_t *avr = c->avr;
    bool slept = avr->state == cpu_Sleeping;
    if (slept) {
        uint64_t next = next_event(c), end = next < until ? next : until;
        c->asleep += end - avr->cycle;
        avr->cycle = end;
    } else {
        avr->pc = avr_run_one(avr);
    }
    catch_up(c);
    if (avr->interrupt_state) {
        uint8_t depth = avr->interrupts.running_ptr;
        avr_service_interrupts(avr);
        if (avr->interrupts.running_ptr > depth) {
            avr->cycle += INTERRUPT_CYCLES + (slept ? WAKE_CYCLES : 0);
            catch_up(c);
        }
    }
    /* A function's entry changes the stack pointer a byte at a time, with interrupts off. */
    uint16_t stack = (uint16_t)(avr->data[R_SPH] << 8 | avr->data[R_SPL]);
    if (stack < c->lowest_stack && avr->sreg[S_I] && avr->interrupt_state == 0)
        c->lowest_stack = stack;
}

/* Runs up to the cycle `until`. The input changes at the rising cycles of `inputs`, which are not yet past.
 * Notes when the output changes, and returns how often; or -1 if the firmware crashed. */
long chip_run(chip *c, const uint64_t *inputs, long count, uint64_t until, uint64_t *outputs, long room)
{
    c->inputs = inputs, c->inputs_end = inputs + count;
    c->outputs = outputs, c->output_room = room, c->output_count = 0;
    while (c->avr->cycle < until || c->inputs < c->inputs_end) {
        if (c->avr->state != cpu_Running && c->avr->state != cpu_Sleeping)
            return -1;
        step(c, c->inputs < c->inputs_end ? UINT64_MAX : until);
    }
    return c->output_count;
}

uint64_t chip_cycle(const chip *c) { return c->avr->cycle; }
uint64_t chip_asleep(const chip *c) { return c->asleep; }
int chip_stack(const chip *c) { return c->avr->ramend - c->lowest_stack; }
const uint8_t *chip_memory(const chip *c) { return c->avr->data; }
const char *chip_text(const chip *c) { return c->text; }
