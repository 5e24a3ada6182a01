/* Turns a second Arduino into a reader on wires, to test a tag before any radio is involved.
 *
 * Join the grounds, and each board's D9 to the other's D8. This sends a Round and its frame at 80,000 chips a second,
 * times the replies, and prints what they hold on the serial port, at 38,400 baud.
 */
#include <avr/io.h>
#include <avr/power.h>
#include <stdio.h>
#include <string.h>
#include <util/delay.h>

#include "tbra_reply.h"

#define BAUD 38400
#include <util/setbaud.h>

#define CYCLES(microseconds) ((uint16_t)(F_CPU / 1e6 * (microseconds)))
#define TARI CYCLES(25)
#define CHIP CYCLES(12.5)

#define Q 3
#define BYTES 12
#define LISTEN_CHIPS 368
#define MOST_EDGES (2 * TBRA_MAX_CHIPS + 16 * (BYTES + TBRA_KEY_BITS / 8))

/* Inventory 0, Frame 0, no Hold, and every tag takes part. */
static uint8_t round_bytes[8] = {0xE0, 0x54, 0, Q << 2 | BYTES >> 4, (BYTES << 4 | 0x0F) & 0xFF, 0xFF};
static const uint8_t page_bytes[] = {0x80, 0x09, 0xD8}; /* Target B, Q = 3, and the CRC-5 */

static uint16_t command_end;
static uint16_t edges[MOST_EDGES]; /* the cycles to each change of level, from the one before */

static int put(char letter, FILE *stream)
{
    (void)stream;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = letter;
    return 0;
}

static FILE serial = FDEV_SETUP_STREAM(put, NULL, _FDEV_SETUP_WRITE);

static void toggle_at(uint16_t time)
{
    OCR1A = time;
    TIFR1 = _BV(OCF1A);
    loop_until_bit_is_set(TIFR1, OCF1A);
}

static void send_symbol(uint16_t length)
{
    command_end += length;
    toggle_at(command_end - TARI / 2);
    toggle_at(command_end);
}

static void send_command(const uint8_t *bytes, uint8_t bits, bool with_trcal)
{
    uint8_t byte = 0;
    OCR1A = command_end = TCNT1 - 1;
    TCCR1A = _BV(COM1A0);
    send_symbol(2 * TARI); /* its notch opens the command */
    send_symbol(TARI);
    send_symbol(3 * TARI);
    if (with_trcal)
        send_symbol(16 * CHIP);
    for (uint8_t n = 0; n < bits; n++) {
        byte = n % 8 ? byte << 1 : *bytes++;
        send_symbol(byte & 0x80 ? 2 * TARI : TARI);
    }
    TCCR1A = 0;
}

/* Notes the reply's edges, and returns how many there were. It ends after 32 chips without one. */
static uint16_t listen(void)
{
    uint16_t count = 0, last = command_end + 1;
    TCCR1B |= _BV(ICES1);
    TIFR1 = _BV(ICF1);
    while ((uint16_t)(TCNT1 - last) < 32 * CHIP && count < MOST_EDGES) {
        if (bit_is_set(TIFR1, ICF1)) {
            uint16_t time = ICR1;
            TCCR1B ^= _BV(ICES1);
            TIFR1 = _BV(ICF1);
            edges[count++] = time - last;
            last = time;
        }
    }
    return count;
}

static bool chip_at(const uint8_t *chips, uint16_t chip)
{
    chip -= TBRA_FIRST_CHIP;
    return chips[chip / 8] << chip % 8 & 0x80;
}

/* Counts the chips between the edges, in the length that the preamble's first 12 chips give, and packs them. */
static void read_chips(uint16_t count, uint16_t twelve_chips, uint8_t *chips)
{
    uint16_t chip = TBRA_WAIT_CHIPS - TBRA_FIRST_CHIP;
    memset(chips, 0, TBRA_MAX_REPLY);
    for (uint16_t n = 1; n < count; n++)
        for (uint16_t run = (12ul * edges[n] + twelve_chips / 2) / twelve_chips; run; run--, chip++)
            if (n % 2 && chip / 8 < TBRA_MAX_REPLY)
                chips[chip / 8] |= 0x80 >> chip % 8;
}

static void report(uint8_t occasion, uint16_t count)
{
    static tbra_reply expected;
    uint8_t chips[TBRA_MAX_REPLY], payload[BYTES];
    uint16_t id = 0, twelve_chips = 0;
    for (uint8_t n = 1; n <= 7 && n < count; n++)
        twelve_chips += edges[n];
    if (count < 8 || !twelve_chips) {
        printf("occasion %u: %u edges, but no reply\r\n", occasion, count);
        return;
    }
    read_chips(count, twelve_chips, chips);

    for (uint8_t chip = TBRA_WAIT_CHIPS + 12; chip < TBRA_WAIT_CHIPS + 12 + 32; chip += 2)
        id = id << 1 | (chip_at(chips, chip) == chip_at(chips, chip + 1));
    uint16_t scrambler = id;
    printf("occasion %u: ID %04X, EPC ", occasion, id);
    for (uint8_t n = 0; n < BYTES; n++) {
        for (uint8_t bit = 0; bit < 8; bit++)
            payload[n] = payload[n] << 1 | chip_at(chips, TBRA_PAYLOAD_CHIP + 16 * n + 2 * bit + 1);
        payload[n] ^= tbra_ccitt_byte(&scrambler, 0);
        printf("%02X", payload[n]);
    }

    tbra_reply_to_round(&expected, Q, id, payload, BYTES);
    bool sound = !memcmp(chips, expected.chips, expected.length) && tbra_reply_answers(&expected, occasion);
    int clock = (int)(100l * twelve_chips / (12 * CHIP)) - 100;
    int delay = (int)(1200l * edges[0] / twelve_chips) - 100 * TBRA_WAIT_CHIPS;
    printf(", %s; clock %+d%%, delay %+d/100 chip\r\n", sound ? "sound" : "WRONG", clock, delay);
}

static void test_frame(void)
{
    static const uint8_t zeros = 0;
    bool answered = false;
    send_command(round_bytes, 64, false);
    _delay_us(256 * 12.5);
    for (uint8_t occasion = 0; occasion < 1 << Q; occasion++) {
        send_command(occasion ? &zeros : page_bytes, occasion ? 4 : 22, !occasion);
        uint16_t count = listen();
        if (count)
            report(occasion, count);
        answered |= count > 0;
        _delay_us(LISTEN_CHIPS * 12.5);
    }
    printf(answered ? "\r\n" : "no answer\r\n");
}

int main(void)
{
    uint16_t crc = 0xFFFF;
    for (uint8_t n = 0; n < 6; n++)
        tbra_ccitt_byte(&crc, round_bytes[n]);
    round_bytes[6] = (uint8_t)(~crc >> 8);
    round_bytes[7] = (uint8_t)~crc;

    clock_prescale_set(clock_div_1);
    UBRR0 = UBRR_VALUE;
    UCSR0A = USE_2X << U2X0;
    UCSR0B = _BV(TXEN0);
    stdout = &serial;

    /* The carrier is on: both the port and the timer's own output go high, as they take turns at the pin. */
    DDRB = _BV(PB1);
    TCCR1B = _BV(CS10);
    OCR1A = TCNT1 - 1;
    TCCR1A = _BV(COM1A0);
    toggle_at(TCNT1 + TARI);
    PORTB = _BV(PB1);
    TCCR1A = 0;

    for (;;) {
        _delay_ms(100);
        test_frame();
        _delay_ms(900);
    }
}
