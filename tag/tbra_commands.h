/* From the rising edges of the reader's envelope to its commands. tbra_protocol.h is what a firmware calls.
 *
 * Times are the ticks of any free-running 16-bit timer. Symbols are measured against each command's own opening, so
 * the timer's rate need not be known. A Tari should last from 30 to 8,000 ticks.
 */
#ifndef TBRA_COMMANDS_H
#define TBRA_COMMANDS_H

#include <stdbool.h>
#include <stdint.h>

#include "tbra_reply.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What an edge may end. */
enum {
    TBRA_NO_COMMAND,
    TBRA_TRIGGER,
    TBRA_PAGE,
    TBRA_ROUND,
    TBRA_ACK,    /* at its header's end, for any tag */
    TBRA_OWN_KEY /* as soon as the awaited key has passed in that Ack */
};

typedef struct {
    uint8_t inventory, frame, hold, q, payload_bytes;
    uint16_t share;
} tbra_round;

/* Start it as all zeros. */
typedef struct {
    uint8_t part;    /* of the command that is arriving */
    uint8_t edges;   /* since the last command ended, up to 255 */
    uint8_t strays;  /* of those, how many came before the last trigger's own */
    bool paused;     /* the next edge ends no symbol */
    uint16_t time;   /* of the last edge */
    uint16_t length; /* of the last symbol */

    uint16_t rtcal, trcal;             /* trcal is 0 unless the command is a Query */
    uint16_t shortest, pivot, longest; /* of a bit: a 0 lies between the first two, and a 1 between the last two */
    uint8_t count, byte, crc5;         /* the bits so far, the last eight, and their CRC */
    uint8_t bytes[8];

    bool awaiting; /* an Ack, which is parsed as it streams by */
    bool matching;
    uint8_t name, width;
    uint16_t buckets; /* left before the awaited key's */
    uint16_t key_top;
    uint8_t key_bits[TBRA_KEY_BITS];
} tbra_commands;

/* Takes the time of a rising edge, and returns the command that it ends. */
uint8_t tbra_commands_edge(tbra_commands *commands, uint16_t time);

/* Listens for this key in the Acks of this inventory and frame, until `awaiting` is cleared. */
void tbra_commands_await(tbra_commands *commands, uint8_t inventory, uint8_t frame, uint32_t key);

/* The fields of the page or the Round that has just been reported. */
uint8_t tbra_page_q(const tbra_commands *commands);
bool tbra_page_dr(const tbra_commands *commands);
tbra_round tbra_round_fields(const tbra_commands *commands);

#ifdef __cplusplus
}
#endif

#endif
