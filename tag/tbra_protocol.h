/* A whole TBRA tag but for its timer and its two pins: from the envelope's rising edges to what to send, and when.
 *
 * C99, with no allocation, no floating point and no library calls. Build it with the other three .c files here.
 * atmega328p/main.c is a firmware around it, and docs/real-tags.md tells how to bring it to another chip.
 *
 *     static tbra_protocol tag;
 *     tbra_protocol_init(&tag, NULL);
 *     tbra_protocol_seed(&tag, epc, sizeof epc);
 *     for (;;) {
 *         switch (tbra_protocol_edge(&tag, next_rising_edge())) {
 *         case TBRA_PREPARE: tbra_protocol_prepare(&tag, epc, sizeof epc); break;
 *         case TBRA_SEND: send(tag.reply->chips, tag.reply->length, tag.start, tag.chip); break;
 *         }
 *     }
 */
#ifndef TBRA_PROTOCOL_H
#define TBRA_PROTOCOL_H

#include "tbra_commands.h"
#include "tbra_reply.h"
#include "tbra_tag.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What an edge asks of the firmware. */
enum {
    TBRA_NOTHING,
    TBRA_PREPARE, /* call tbra_protocol_prepare. The page may come 256 chips after this edge */
    TBRA_SEND     /* send `reply`: its chip n begins at `start` + n × `chip` / 65536 */
};

#define TBRA_NONE 0xFF

/* A firmware may read these, and writes none. */
typedef struct {
    tbra_commands commands;

    const tbra_reply *reply; /* in this frame, or NULL if the tag keeps out of it */
    uint16_t start;          /* in ticks */
    uint32_t chip;           /* in 1/65536 ticks */
    uint16_t wait;           /* ticks from a command's end to `start` */
    uint16_t occasion;
    uint16_t opened, period; /* when this occasion began, and how long the one before it lasted */
    bool steady;             /* whether all of this frame's lasted as long */

    bool read;          /* the reader has acknowledged the tag in this inventory */
    uint8_t inventory;  /* or TBRA_NONE */
    uint8_t last_frame; /* or TBRA_NONE */
    uint8_t next_page;  /* what the last Round made of it */
    tbra_round round;
    uint16_t id;
    uint32_t random;

    tbra_reply to_round, to_page;
} tbra_protocol;

/* `plain`, from tbra_tag_init, is how the tag answers a page that follows no Round. With NULL it does not. */
void tbra_protocol_init(tbra_protocol *tag, const tbra_tag *plain);

/* Stirs bytes into the tag's random numbers. Give it the payload, and whatever else differs between chips.
 * The times of the commands on the tag's own clock are stirred in as well. */
void tbra_protocol_seed(tbra_protocol *tag, const uint8_t *bytes, uint8_t count);

/* Takes the time of a rising edge of the envelope, on a free-running 16-bit timer. */
uint8_t tbra_protocol_edge(tbra_protocol *tag, uint16_t time);

/* Call it before an edge that may come 65,536 ticks or more after the last one. It might pass for a symbol's end. */
void tbra_protocol_pause(tbra_protocol *tag);

/* Makes the reply to the Round. The data are cut to `round.payload_bytes`, or padded with zeros. */
void tbra_protocol_prepare(tbra_protocol *tag, const uint8_t *data, uint8_t bytes);

#ifdef __cplusplus
}
#endif

#endif
