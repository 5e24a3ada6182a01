/* A whole reply, worked out ahead: its occasions, and its chips packed for a timer to send.
 *
 * A Round leaves a tag 256 chips for this, so nothing here divides. docs/backscatter.md has the air format.
 */
#ifndef TBRA_REPLY_H
#define TBRA_REPLY_H

#include <stdbool.h>
#include <stdint.h>

#include "tbra_tag.h"

#ifdef __cplusplus
extern "C" {
#endif

#if TBRA_MAX_OCCASIONS < 128
#error "a Round may open 128 occasions"
#endif

#define TBRA_MIN_Q 3
#define TBRA_MAX_Q 7
#define TBRA_MAX_PAYLOAD 32 /* bytes */
#define TBRA_KEY_BITS 24

/* The packed chips begin here, four idle ones before the ID, so that the payload begins with a byte. */
#define TBRA_FIRST_CHIP 16
#define TBRA_PAYLOAD_CHIP 88
#define TBRA_MAX_REPLY ((TBRA_PAYLOAD_CHIP - TBRA_FIRST_CHIP) / 8 + 2 * (TBRA_MAX_PAYLOAD + TBRA_KEY_BITS / 8) + 1)

typedef struct {
    uint8_t q; /* of the page that it answers */
    uint16_t occasions;
    uint8_t length;                /* of `chips`, in bytes. The first and the last chip are idle */
    uint8_t chips[TBRA_MAX_REPLY]; /* highest bit first; 0 is idle and 1 is reflecting */
    uint8_t pattern[(TBRA_MAX_OCCASIONS + 7) / 8];
} tbra_reply;

/* The reply to a page that follows no Round: the ID alone, in the scheme that `tag` was made for. */
void tbra_reply_to_page(tbra_reply *reply, const tbra_tag *tag);

/* The reply in the frame of a Round, whose Q and bytes are within the limits above. Returns the key. */
uint32_t tbra_reply_to_round(tbra_reply *reply, uint8_t q, uint16_t id, const uint8_t *payload, uint8_t bytes);

/* Whether it is sent in this occasion, counted from 0. It never is past the frame's end. */
bool tbra_reply_answers(const tbra_reply *reply, uint16_t occasion);

/* Shifts a byte through a register with the generator 0x1021, and returns the eight bits that were fed back.
 * This is both Gen2's CRC-16 and, given zeros, the scrambler. */
uint8_t tbra_ccitt_byte(uint16_t *reg, uint8_t byte);

#ifdef __cplusplus
}
#endif

#endif
