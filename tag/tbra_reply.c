#include "tbra_reply.h"

/* Both CRCs are kept in their register's top bits. */
#define PATTERN_GENERATOR (0x3EDu << 6) /* the `crc` mapping's, of degree 10 */
#define KEY_GENERATOR 0x864CFB00ul
#define KEY_PRESET 0xB704CE00ul

typedef struct {
    uint8_t size, weight, words;
} mode;

/* For each Q, from the last mode to the first. A mode of one place changes nothing. */
#define MODES 3
static const mode schemes[TBRA_MAX_Q - TBRA_MIN_Q + 1][MODES] = {
    {{1, 1, 1}, {2, 1, 2}, {4, 2, 6}},  {{1, 1, 1}, {4, 2, 6}, {4, 2, 6}},  {{1, 1, 1}, {4, 2, 6}, {8, 2, 28}},
    {{1, 1, 1}, {8, 2, 28}, {8, 2, 28}}, {{4, 2, 6}, {4, 2, 6}, {8, 2, 28}},
};

/* Four bits as eight chips. */
static const uint8_t manchester[16] = {
    0xAA, 0xA9, 0xA6, 0xA5, 0x9A, 0x99, 0x96, 0x95, 0x6A, 0x69, 0x66, 0x65, 0x5A, 0x59, 0x56, 0x55,
};

uint8_t tbra_ccitt_byte(uint16_t *reg, uint8_t byte)
{
    uint8_t fed = (uint8_t)(*reg >> 8 ^ byte);
    fed ^= (uint8_t)(fed >> 4);
    *reg = (uint16_t)(*reg << 8 ^ (uint16_t)fed << 12 ^ (uint16_t)fed << 5 ^ fed);
    return fed;
}

static uint32_t key_byte(uint32_t crc, uint8_t byte)
{
    crc ^= (uint32_t)byte << 24;
    for (uint8_t n = 8; n; n--)
        crc = crc & 0x80000000ul ? crc << 1 ^ KEY_GENERATOR : crc << 1;
    return crc;
}

static uint16_t pattern_number(uint16_t id)
{
    for (uint8_t n = 16; n; n--)
        id = (uint16_t)(id & 0x8000u ? (uint16_t)(id << 1) ^ PATTERN_GENERATOR : (uint16_t)(id << 1));
    return id >> 6;
}

/* Takes the lowest digit off a number below 1024, by shifting and subtracting. */
static uint8_t take_digit(uint16_t *number, uint8_t base)
{
    uint16_t rest = *number, quotient = 0, multiple = (uint16_t)(base << 9);
    for (uint8_t n = 10; n; n--, multiple >>= 1) {
        quotient = (uint16_t)(quotient << 1);
        if (rest >= multiple) {
            rest = (uint16_t)(rest - multiple);
            quotient |= 1;
        }
    }
    *number = quotient;
    return (uint8_t)rest;
}

static void write_pattern(tbra_reply *reply, uint16_t id)
{
    uint16_t number = pattern_number(id);
    uint8_t occasions[1 << MODES] = {0}, count = 1, stride = 1;
    for (uint8_t n = 0; n < MODES; n++) {
        const mode *m = &schemes[reply->q - TBRA_MIN_Q][n];
        uint8_t word = take_digit(&number, m->words), place = word;
        if (m->weight == 2) {
            /* Words are in the order of their first one, and then of their second. */
            for (place = 0; word >= m->size - place - 1; place++)
                word = (uint8_t)(word - (m->size - place - 1));
            for (uint8_t k = 0; k < count; k++)
                occasions[count + k] = (uint8_t)(occasions[k] + (word + 1) * stride);
            count = (uint8_t)(2 * count);
        }
        for (uint8_t k = 0; k < count; k++)
            occasions[k] = (uint8_t)(occasions[k] + place * stride);
        stride = (uint8_t)(stride * m->size);
    }
    reply->occasions = stride;
    for (uint8_t byte = 0; byte < stride >> 3; byte++)
        reply->pattern[byte] = 0;
    while (count--) {
        uint8_t bit = (uint8_t)(1 << (occasions[count] & 7));
        reply->pattern[occasions[count] >> 3] |= bit;
    }
}

/* The preamble, the ID and a closing 1 in FM0, and the idle chips up to the payload. Returns the next byte. */
static uint8_t *write_id(uint8_t *chips, uint16_t id)
{
    uint8_t byte = 0x23;
    *chips++ = 0x0D;
    *chips++ = byte;
    for (uint8_t n = 1; n <= 16; n++, id = (uint16_t)(id << 1)) {
        uint8_t pair = id & 0x8000u ? 3 : 2; /* after an idle chip */
        byte = (uint8_t)(byte << 2 | (byte & 1 ? pair ^ 3 : pair));
        if (n % 4 == 0)
            *chips++ = byte;
    }
    *chips++ = byte & 1 ? 0x00 : 0xC0;
    *chips++ = 0;
    *chips++ = 0;
    return chips;
}

static uint8_t *write_scrambled(uint8_t *chips, uint16_t *scrambler, const uint8_t *data, uint8_t bytes)
{
    while (bytes--) {
        uint8_t sent = *data++ ^ tbra_ccitt_byte(scrambler, 0);
        *chips++ = manchester[sent >> 4];
        *chips++ = manchester[sent & 15];
    }
    return chips;
}

uint32_t tbra_reply_to_round(tbra_reply *reply, uint8_t q, uint16_t id, const uint8_t *payload, uint8_t bytes)
{
    uint8_t *chips = write_id(reply->chips, id);
    uint32_t crc = key_byte(key_byte(KEY_PRESET, (uint8_t)(id >> 8)), (uint8_t)id);
    reply->q = q;
    write_pattern(reply, id);
    for (uint8_t n = 0; n < bytes; n++)
        crc = key_byte(crc, payload[n]);
    if (bytes) {
        uint8_t key[] = {(uint8_t)(crc >> 24), (uint8_t)(crc >> 16), (uint8_t)(crc >> 8)};
        uint16_t scrambler = id;
        chips = write_scrambled(chips, &scrambler, payload, bytes);
        chips = write_scrambled(chips, &scrambler, key, sizeof key);
        *chips++ = 0;
    }
    reply->length = (uint8_t)(chips - reply->chips);
    return crc >> 8;
}

void tbra_reply_to_page(tbra_reply *reply, const tbra_tag *tag)
{
    const uint8_t idle = TBRA_WAIT_CHIPS - TBRA_FIRST_CHIP;
    reply->occasions = tag->occasions;
    for (reply->q = 0; 1u << reply->q < tag->occasions; reply->q++) {}
    for (uint16_t byte = 0; byte < (tag->occasions + 7u) >> 3; byte++)
        reply->pattern[byte] = tag->pattern[byte];

    reply->length = (uint8_t)(((idle + tag->chip_count) >> 3) + 1);
    for (uint8_t byte = 0; byte < reply->length; byte++)
        reply->chips[byte] = 0;
    for (uint8_t n = 0; n < tag->chip_count; n++) {
        uint8_t bit = (uint8_t)(tag->chips[n] << (7 - ((idle + n) & 7)));
        reply->chips[(idle + n) >> 3] |= bit;
    }
}

bool tbra_reply_answers(const tbra_reply *reply, uint16_t occasion)
{
    return occasion < reply->occasions && (reply->pattern[occasion >> 3] >> (occasion & 7) & 1);
}
