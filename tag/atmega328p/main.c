/* A TBRA tag on an ATmega328P. Timer 1 counts every cycle, and its hardware times all edges, in and out.
 *
 *     PB0, ICP1, an Arduino's D8     the envelope detector: high while there is carrier
 *     PB1, OC1A, D9                  the RF switch: high while reflecting
 *     PB5, D13                       the LED: lit once the reader has acknowledged the tag
 *
 * There is one thread, and one interrupt that wakes it. The Makefile defines the settings.
 */
#include <avr/cpufunc.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <avr/power.h>
#include <avr/sleep.h>

#include "sensor.h"
#include "tbra_protocol.h"

#define CAPTURED 0 /* the bit of GPIOR0 that says that an edge has come */
/* Cycles. With shorter chips, the work on a page would outlast the wait before the reply. */
#define SHORTEST_CHIP 48
/* The detector's delay, and the cycle by which the pin follows a match. */
#define LATENCY ((uint16_t)((uint64_t)DETECTOR_DELAY_NS * F_CPU / 1000000000 + 1))

/* The bench finds these two by their names. */
const uint8_t tag_epc[] PROGMEM __attribute__((used)) = {EPC_BYTES};
uint8_t tag_payload[TBRA_MAX_PAYLOAD] __attribute__((used));

_Static_assert(sizeof tag_epc <= TBRA_MAX_PAYLOAD, "an EPC has at most 32 bytes");

extern uint8_t __heap_start[];
static tbra_protocol tag;

__attribute__((weak)) void read_sensor(uint8_t payload[TBRA_MAX_PAYLOAD])
{
    (void)payload;
}

/* It touches no register, and so saves none. */
ISR(TIMER1_CAPT_vect, ISR_NAKED)
{
    __asm__ volatile("sbi %0, %1" ::"I"(_SFR_IO_ADDR(GPIOR0)), "I"(CAPTURED));
    reti();
}

static void start_tag(void)
{
    static const tbra_scheme scheme = {SCHEME};
    const uint8_t *last = tag_payload + sizeof tag_epc - 1;
    uint8_t calibration = OSCCAL;
    tbra_tag plain;

    memcpy_P(tag_payload, tag_epc, sizeof tag_epc);
    int32_t id = PLAIN_ID;
    if (id < 0)
        id = ((uint16_t)last[-1] << 8 | last[0]) & ((1ul << scheme.id_bits) - 1);
    tbra_tag_init(&plain, &scheme, id);
    tbra_protocol_init(&tag, &plain);

    read_sensor(tag_payload);
    tbra_protocol_seed(&tag, tag_payload, sizeof tag_payload);
    tbra_protocol_seed(&tag, &calibration, 1);
    tbra_protocol_seed(&tag, __heap_start, 128); /* unused RAM powers up differently in each chip */
}

static void start_hardware(void)
{
    clock_prescale_set(clock_div_1); /* a new chip's fuses divide by 8 */
    ACSR = _BV(ACD);
    power_all_disable();
    power_timer1_enable();
    DDRB = _BV(PB1) | _BV(PB5);
    TCCR1A = 0;
    TCCR1B = _BV(ICES1) | _BV(CS10);
    TIMSK1 = _BV(ICIE1);
    set_sleep_mode(SLEEP_MODE_IDLE); /* the deepest in which the timer runs */
    sleep_enable();
}

/* The capture register holds one edge, so the work for a symbol may now and then last into the next. */
static uint16_t next_edge(void)
{
    cli();
    while (bit_is_clear(GPIOR0, CAPTURED)) {
        sei(); /* which takes effect after the next instruction, so no edge can come between the two */
        sleep_cpu();
        _NOP(); /* simavr takes one instruction more to serve an interrupt that was waiting */
        cli();
    }
    GPIOR0 = 0;
    uint16_t time = ICR1;
    sei();

    /* Compare B matches when the timer has gone all the way round since the last edge. */
    if (bit_is_set(TIFR1, OCF1B))
        tbra_protocol_pause(&tag);
    OCR1B = time;
    TIFR1 = _BV(OCF1B);
    return time;
}

/* Compare A toggles the pin at each change of level. The next change is found while the timer waits for one. */
__attribute__((noinline)) static void send(const uint8_t *chips, uint8_t length, uint16_t start, uint32_t chip)
{
    uint32_t time = (uint32_t)start << 16 | 0x8000; /* in 1/65536 cycles */
    uint8_t level = 0;                              /* of the chip before a byte, in the top bit */
    bool waiting = false;

    TIMSK1 = 0;        /* the detector sees the tag's own switch */
    OCR1A = TCNT1 - 1; /* far from a match */
    TCCR1A = _BV(COM1A0);
    do {
        uint8_t byte = *chips++, changes = byte ^ (byte >> 1 | level);
        level = byte & 1 ? 0x80 : 0;
        for (uint8_t n = 8; n; n--, changes <<= 1, time += chip) {
            if (changes & 0x80) {
                if (waiting)
                    loop_until_bit_is_set(TIFR1, OCF1A);
                TIFR1 = _BV(OCF1A);
                OCR1A = time >> 16;
                waiting = true;
            }
        }
    } while (--length);
    loop_until_bit_is_set(TIFR1, OCF1A);
    TCCR1A = 0;
    TIFR1 = _BV(ICF1);
    TIMSK1 = _BV(ICIE1);
}

/* A tag that is too slow for this chip rate keeps silent: an edge that was set up late would come a whole turn late. */
static bool in_time(uint16_t command_end)
{
    return tag.chip >> 16 >= SHORTEST_CHIP && (uint16_t)(TCNT1 - command_end) + LATENCY < tag.wait;
}

int main(void)
{
    bool reading_sent = true;
    start_hardware();
    start_tag();
    for (;;) {
        uint16_t time = next_edge();
        uint8_t action = tbra_protocol_edge(&tag, time);
        if (action == TBRA_PREPARE) {
            if (reading_sent && tag.round.payload_bytes) {
                read_sensor(tag_payload);
                reading_sent = false;
            }
            tbra_protocol_prepare(&tag, tag_payload, sizeof tag_payload);
        } else if (action == TBRA_SEND && in_time(time)) {
            send(tag.reply->chips, tag.reply->length, tag.start - LATENCY, tag.chip);
            reading_sent |= tag.reply == &tag.to_round && tag.round.payload_bytes;
            tbra_protocol_pause(&tag);
        }
        if (tag.read)
            PORTB |= _BV(PB5);
        else
            PORTB &= ~_BV(PB5);
    }
}
