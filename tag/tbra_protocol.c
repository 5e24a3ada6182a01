#include "tbra_protocol.h"

#include <stddef.h>

enum { PLAIN_PAGE, KEEP_OUT, TAKE_PART };

/* So many unexplained edges are the remains of a command. Fewer may be noise, or the end of the tag's own reply. */
#define LOST_COMMAND_EDGES 3
#define MOST_LOST_PERIODS 4

/* With DR = 0, a chip is 4096/65536 of TRcal. The format allows 10% more or less: 9% leaves room for TRcal's error. */
#define CHIP_OF_TRCAL 4096u
#define CHIP_SPREAD 368u

/* A linear congruential generator whose state is folded, so that what is stirred in reaches all of its bits. */
static uint16_t draw(tbra_protocol *tag, uint16_t stirred)
{
    tag->random = ((tag->random ^ tag->random >> 16) + stirred) * UINT32_C(0x2C9277B5) + 1;
    return (uint16_t)(tag->random >> 16);
}

void tbra_protocol_init(tbra_protocol *tag, const tbra_tag *plain)
{
    for (size_t n = 0; n < sizeof *tag; n++)
        ((unsigned char *)tag)[n] = 0;
    tag->reply = NULL;
    tag->inventory = tag->last_frame = TBRA_NONE;
    if (plain)
        tbra_reply_to_page(&tag->to_page, plain);
    tbra_protocol_pause(tag);
}

void tbra_protocol_seed(tbra_protocol *tag, const uint8_t *bytes, uint8_t count)
{
    while (count--)
        draw(tag, *bytes++);
}

static void forget_frame(tbra_protocol *tag)
{
    tag->last_frame = TBRA_NONE;
    tag->commands.awaiting = false;
}

static uint8_t on_round(tbra_protocol *tag, uint16_t time)
{
    tag->round = tbra_round_fields(&tag->commands);
    tag->reply = NULL;
    tag->next_page = KEEP_OUT;
    if (tag->round.inventory != tag->inventory) {
        tag->inventory = tag->round.inventory;
        tag->read = false;
    } else if (tag->last_frame != TBRA_NONE && tag->round.hold >> tag->last_frame & 1) {
        return TBRA_NOTHING;
    }
    forget_frame(tag);
    return !tag->read && draw(tag, time) >> 4 <= tag->round.share ? TBRA_PREPARE : TBRA_NOTHING;
}

void tbra_protocol_prepare(tbra_protocol *tag, const uint8_t *data, uint8_t bytes)
{
    uint8_t payload[TBRA_MAX_PAYLOAD], wanted = tag->round.payload_bytes;
    uint32_t key;
    for (uint8_t n = 0; n < wanted; n++)
        payload[n] = n < bytes ? data[n] : 0;
    tag->id = draw(tag, 0);
    tag->next_page = TAKE_PART;
    key = tbra_reply_to_round(&tag->to_round, tag->round.q, tag->id, payload, wanted);
    if (wanted) {
        tag->last_frame = tag->round.frame;
        tbra_commands_await(&tag->commands, tag->inventory, tag->last_frame, key);
    }
}

/* TRcal makes any clock a good one, and the reader does best when clocks differ. So a chip's length is drawn. */
static void choose_timing(tbra_protocol *tag, uint16_t time)
{
    uint8_t place = (uint8_t)(draw(tag, time) >> 8);
    uint16_t share = (uint16_t)(CHIP_OF_TRCAL - CHIP_SPREAD + (place * (CHIP_SPREAD / 16) >> 3)), four_chips;
    if (tbra_page_dr(&tag->commands))
        share = (uint16_t)(share * 3u) >> 3;
    tag->chip = (uint32_t)tag->commands.trcal * share;
    tag->wait = (uint16_t)((tag->chip * TBRA_FIRST_CHIP + 0x8000u) >> 16);

    /* The reply proper begins after 20 chips, or after RTcal if that is longer. */
    four_chips = tag->wait >> 2;
    if (tag->commands.rtcal > tag->wait + four_chips)
        tag->wait = (uint16_t)(tag->commands.rtcal - four_chips);
}

static uint8_t open_occasion(tbra_protocol *tag, uint16_t time)
{
    tag->opened = time;
    tag->start = (uint16_t)(time + tag->wait);
    return tbra_reply_answers(tag->reply, tag->occasion) ? TBRA_SEND : TBRA_NOTHING;
}

static uint8_t on_page(tbra_protocol *tag, uint16_t time)
{
    const tbra_reply *reply = tag->next_page == TAKE_PART ? &tag->to_round : &tag->to_page;
    tag->reply = tag->next_page != KEEP_OUT && reply->q == tbra_page_q(&tag->commands) ? reply : NULL;
    tag->next_page = PLAIN_PAGE;
    if (!tag->reply)
        return TBRA_NOTHING;
    tag->occasion = 0;
    tag->steady = true;
    choose_timing(tag, time);
    return open_occasion(tag, time);
}

/* Whether two times agree to half a Tari. They are known only modulo the timer's range. */
static bool agree(const tbra_protocol *tag, uint16_t one, uint16_t other)
{
    return (uint16_t)(one - other + tag->commands.shortest) <= 2 * tag->commands.shortest;
}

/* A trigger that left no trace shows only in the time that has passed, and a reader may wait as long as it likes.
 * So this trusts only a period that has been steady in this frame, and is then a whole multiple of itself. */
static bool skipped_a_period(tbra_protocol *tag, uint16_t period)
{
    uint16_t before = tag->period;
    tag->period = period;
    if (tag->occasion == 0 || !tag->steady || agree(tag, period, before))
        return false;
    tag->steady = false;
    for (uint8_t count = 2; count <= MOST_LOST_PERIODS; count++)
        if (agree(tag, period, (uint16_t)(count * before)))
            return true;
    return tag->occasion == 1 && agree(tag, (uint16_t)(2 * period), before); /* the very first was lost */
}

static uint8_t on_trigger(tbra_protocol *tag, uint16_t time)
{
    tag->next_page = PLAIN_PAGE; /* if a Round was waiting for its page, that has been missed */
    if (!tag->reply)
        return TBRA_NOTHING;
    /* Replies in the wrong occasions would only disturb the other tags. */
    if (tag->commands.strays >= LOST_COMMAND_EDGES || skipped_a_period(tag, (uint16_t)(time - tag->opened)) ||
        ++tag->occasion >= tag->reply->occasions) {
        tag->reply = NULL;
        return TBRA_NOTHING;
    }
    return open_occasion(tag, time);
}

uint8_t tbra_protocol_edge(tbra_protocol *tag, uint16_t time)
{
    uint8_t command = tbra_commands_edge(&tag->commands, time);
    if (command == TBRA_NO_COMMAND)
        return TBRA_NOTHING;
    if (command == TBRA_TRIGGER)
        return on_trigger(tag, time);
    if (command == TBRA_PAGE)
        return on_page(tag, time);
    if (command == TBRA_ROUND)
        return on_round(tag, time);
    tag->read |= command == TBRA_OWN_KEY;
    tag->reply = NULL; /* an Ack follows a frame's end */
    tag->next_page = PLAIN_PAGE;
    return TBRA_NOTHING;
}

void tbra_protocol_pause(tbra_protocol *tag)
{
    tag->commands.paused = true;
}
