#include "tbra_commands.h"

enum { BETWEEN_COMMANDS, FIELDS, ACK_BUCKETS, ACK_KEY };

#define LONGEST_TARI 8191u /* four of them fit in a length */
#define PAUSE UINT16_MAX

#define TRIGGER_BITS 4
#define TRIGGER_EDGES (3 + TRIGGER_BITS)
#define PAGE_BITS 22
#define ROUND_BITS 64
#define CODE_BITS 16
#define ACK_WIDTH_END 26
#define ACK_HEADER_BITS 31

#define VENDOR_CODE 0xE0
#define ROUND_CODE 0x54
#define ACK_CODE 0x55

/* The CRC-5 is kept in a byte's top bits. */
#define CRC5_PRESET (0x09 << 3)
#define CRC5_GENERATOR (0x09 << 3)
#define CRC16_RESIDUE 0x1D0F /* of any bytes followed by their inverted CRC */

/* A command opens with a 0 and then RTcal. Gen2's is 2.5 to 3 Taris long, and no bit is longer than 2. */
static void try_opening(tbra_commands *c, uint16_t tari, uint16_t rtcal)
{
    uint16_t half = tari >> 1;
    c->part = BETWEEN_COMMANDS;
    if (tari > LONGEST_TARI || rtcal <= 2 * tari + (half >> 1) || rtcal > 3 * tari + half)
        return;
    c->part = FIELDS;
    c->rtcal = rtcal;
    c->trcal = 0;
    c->shortest = half;
    c->pivot = rtcal >> 1;
    c->longest = (uint16_t)(rtcal - half);
    c->count = c->byte = 0;
    c->crc5 = CRC5_PRESET;
}

/* What is left of the command is of no use to this tag. */
static uint8_t skip(tbra_commands *c)
{
    c->part = BETWEEN_COMMANDS;
    return TBRA_NO_COMMAND;
}

static uint8_t finish(tbra_commands *c, uint8_t command)
{
    c->part = BETWEEN_COMMANDS;
    c->edges = 0;
    return command;
}

/* A Query is a page if it asks for FM0 replies with no pilot tone. */
static uint8_t end_query(tbra_commands *c)
{
    return c->crc5 == 0 && (c->bytes[0] & 0xF7) == 0x80 ? finish(c, TBRA_PAGE) : skip(c);
}

static uint8_t end_round(tbra_commands *c)
{
    uint16_t crc = 0xFFFF;
    tbra_round round = tbra_round_fields(c);
    for (uint8_t n = 0; n < ROUND_BITS / 8; n++)
        tbra_ccitt_byte(&crc, c->bytes[n]);
    if (crc != CRC16_RESIDUE || round.q < TBRA_MIN_Q || round.q > TBRA_MAX_Q || round.payload_bytes > TBRA_MAX_PAYLOAD)
        return skip(c);
    return finish(c, TBRA_ROUND);
}

static uint8_t ack_header_bit(tbra_commands *c, uint8_t count)
{
    if (count == ACK_WIDTH_END) {
        c->width = c->byte & 0x0F;
        c->buckets = c->width ? (uint16_t)(c->key_top >> (16 - c->width)) : 0;
    } else if (count == ACK_HEADER_BITS) {
        if (c->crc5)
            return skip(c);
        c->part = c->awaiting && c->bytes[2] >> 2 == c->name ? ACK_BUCKETS : BETWEEN_COMMANDS;
        return TBRA_ACK;
    }
    return TBRA_NO_COMMAND;
}

static uint8_t field_bit(tbra_commands *c, bool bit)
{
    uint8_t count = ++c->count, crc5 = (uint8_t)(c->crc5 << 1);
    c->crc5 = c->crc5 >> 7 != bit ? crc5 ^ CRC5_GENERATOR : crc5;
    c->byte = (uint8_t)(c->byte << 1 | bit);
    if (count % 8 == 0)
        c->bytes[(uint8_t)(count - 1) >> 3] = c->byte;

    if (c->trcal)
        return count == PAGE_BITS ? end_query(c) : TBRA_NO_COMMAND;
    if (count == TRIGGER_BITS && c->byte < 4) { /* 00, and any Session */
        c->strays = c->edges > TRIGGER_EDGES ? (uint8_t)(c->edges - TRIGGER_EDGES) : 0;
        return finish(c, TBRA_TRIGGER);
    }
    if (count < CODE_BITS)
        return TBRA_NO_COMMAND;
    if (c->bytes[0] == VENDOR_CODE && c->bytes[1] == ROUND_CODE)
        return count == ROUND_BITS ? end_round(c) : TBRA_NO_COMMAND;
    if (c->bytes[0] == VENDOR_CODE && c->bytes[1] == ACK_CODE)
        return ack_header_bit(c, count);
    return skip(c);
}

/* A 1 opens a key, and a 0 closes a bucket. */
static uint8_t bucket_bit(tbra_commands *c, bool bit)
{
    if (bit) {
        c->part = ACK_KEY;
        c->count = c->width;
        c->matching = c->buckets == 0;
    } else if (c->buckets-- == 0) {
        return skip(c);
    }
    return TBRA_NO_COMMAND;
}

static uint8_t key_bit(tbra_commands *c, bool bit)
{
    if (c->key_bits[c->count] != bit)
        c->matching = false;
    if (++c->count < TBRA_KEY_BITS)
        return TBRA_NO_COMMAND;
    c->part = ACK_BUCKETS;
    return c->matching ? finish(c, TBRA_OWN_KEY) : TBRA_NO_COMMAND;
}

uint8_t tbra_commands_edge(tbra_commands *c, uint16_t time)
{
    uint16_t before = c->length, length = c->paused ? PAUSE : (uint16_t)(time - c->time);
    c->paused = false;
    c->time = time;
    c->length = length;
    if (c->edges < UINT8_MAX)
        c->edges++;

    if (c->part != BETWEEN_COMMANDS && length > c->shortest && length < c->longest) {
        bool bit = length > c->pivot;
        return c->part == FIELDS ? field_bit(c, bit) : c->part == ACK_KEY ? key_bit(c, bit) : bucket_bit(c, bit);
    }
    if (c->part == FIELDS && !c->count && !c->trcal && length >= c->longest && length != PAUSE)
        c->trcal = length;
    else
        try_opening(c, before, length); /* a command that was cut short must not cost the next one */
    return TBRA_NO_COMMAND;
}

void tbra_commands_await(tbra_commands *c, uint8_t inventory, uint8_t frame, uint32_t key)
{
    c->awaiting = true;
    c->name = (uint8_t)(inventory << 2 | frame);
    c->key_top = (uint16_t)(key >> 8);
    for (uint8_t n = TBRA_KEY_BITS; n--; key >>= 1)
        c->key_bits[n] = key & 1;
}

uint8_t tbra_page_q(const tbra_commands *c)
{
    return (uint8_t)((c->bytes[1] & 7) << 1 | (c->byte >> 5 & 1));
}

bool tbra_page_dr(const tbra_commands *c)
{
    return c->bytes[0] & 0x08;
}

tbra_round tbra_round_fields(const tbra_commands *c)
{
    const uint8_t *field = c->bytes + CODE_BITS / 8;
    tbra_round round;
    round.inventory = field[0] >> 4;
    round.frame = field[0] >> 2 & 3;
    round.hold = (uint8_t)((field[0] & 3) << 2 | field[1] >> 6);
    round.q = field[1] >> 2 & 15;
    round.payload_bytes = (uint8_t)((field[1] & 3) << 4 | field[2] >> 4);
    round.share = (uint16_t)((field[2] & 15) << 8 | field[3]);
    return round;
}
