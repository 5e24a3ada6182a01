/* The tag's portable part on a PC, for test_tag_protocol.py.
 *
 * tag_driver tag KEY DATA  a tag with these bytes in hex. Reads lines of the ticks from each rising edge to the next,
 *                          and answers each with a line of JSON: its state, and the replies that the edges asked for.
 *                          It takes KEY for its own, unless that is -1.
 * tag_driver reply Q DATA  reads IDs. For each, writes its key, a byte for each occasion and one more, and its chips.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tbra_protocol.h"

#define PLAIN_ID 0x0579

static uint8_t data[64], data_bytes;

/* Nothing is allocated, and the search for leaks fails in some containers. */
const char *__asan_default_options(void)
{
    return "detect_leaks=0";
}

static void run_tag(long key)
{
    static const tbra_scheme scheme = {3, {8, 4, 4}, {2, 2, 2}, 16, TBRA_CRC, TBRA_FM0};
    tbra_protocol tag;
    tbra_tag plain;
    unsigned long ticks;
    uint16_t time = 0;
    char after;
    tbra_tag_init(&plain, &scheme, PLAIN_ID);
    tbra_protocol_init(&tag, &plain);
    tbra_protocol_seed(&tag, data, data_bytes);
    for (;;) {
        bool prepared = false;
        const char *comma = "";
        printf("{\"replies\": [");
        do {
            if (scanf("%lu%c", &ticks, &after) != 2)
                return;
            if (ticks > UINT16_MAX)
                tbra_protocol_pause(&tag);
            time = (uint16_t)(time + ticks);
            uint8_t action = tbra_protocol_edge(&tag, time);
            if (action == TBRA_PREPARE) {
                tbra_protocol_prepare(&tag, data, data_bytes);
                prepared = true;
                if (key >= 0)
                    tbra_commands_await(&tag.commands, tag.inventory, tag.last_frame, (uint32_t)key);
            } else if (action == TBRA_SEND) {
                printf("%s{\"occasion\": %d, \"wait\": %d, \"chip\": %f, \"chips\": \"", comma, tag.occasion,
                       (uint16_t)(tag.start - time), tag.chip / 65536.0);
                for (int n = 0; n < tag.reply->length; n++)
                    printf("%02x", tag.reply->chips[n]);
                printf("\"}");
                comma = ", ";
            }
        } while (after != '\n');
        printf("], \"prepared\": %d, \"id\": %d, \"read\": %d, \"inventory\": %d, \"last_frame\": %d}\n", prepared, tag.id,
               tag.read, (int8_t)tag.inventory, (int8_t)tag.last_frame);
        fflush(stdout);
    }
}

static void write_replies(uint8_t q)
{
    uint16_t id;
    while (fread(&id, sizeof id, 1, stdin)) {
        tbra_reply reply;
        uint8_t answers[(1 << TBRA_MAX_Q) + 1];
        memset(&reply, 0xFF, sizeof reply);
        uint32_t key = tbra_reply_to_round(&reply, q, id, data, data_bytes);
        for (uint16_t n = 0; n <= reply.occasions; n++)
            answers[n] = tbra_reply_answers(&reply, n);
        fwrite(&key, sizeof key, 1, stdout);
        fwrite(answers, 1, reply.occasions + 1u, stdout);
        fwrite(reply.chips, 1, reply.length, stdout);
    }
}

int main(int count, char **words)
{
    for (const char *hex = words[count - 1]; *hex; hex += 2)
        sscanf(hex, "%2hhx", &data[data_bytes++]);
    if (strcmp(words[1], "tag") == 0)
        run_tag(atol(words[2]));
    else
        write_replies((uint8_t)atoi(words[2]));
    return 0;
}
