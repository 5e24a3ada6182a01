#include "tbra_tag.h"

/* No word index reaches this, so counts may stop here and stay within 32 bits. */
#define MANY ((uint32_t)1 << TBRA_MAX_ID_BITS)

#define USUAL_CRC_DEGREE 10
#define FM0_PREAMBLE 0xD23 /* 110100100011 */
#define FM0_PREAMBLE_CHIPS 12

/* Of degree 8 to 20. */
static const uint32_t crc_generators[] = {
    0x1D7, 0x34B, 0x7ED, 0xA5B, 0x13EB, 0x21AB, 0x51A7, 0x9C6D, 0x14C5F, 0x3AD31, 0x57D93, 0xDF1C5, 0x15B935,
};

/* The words of n places with k ones, or MANY if there are more. */
static uint32_t words(uint16_t n, uint16_t k)
{
    uint32_t count = 1;
    if (k > n - k)
        k = (uint16_t)(n - k);
    for (uint16_t i = 0; i < k && count < MANY; i++)
        count = count * (uint32_t)(n - i) / (i + 1u);
    return count < MANY ? count : MANY;
}

/* Each segment of the ID, modulo its codebook's size. The longer segments come first. */
static void map_segments(const tbra_scheme *scheme, uint32_t id, uint32_t *indices)
{
    int left = scheme->id_bits;
    for (int mode = 0; mode < scheme->modes; mode++) {
        int bits = scheme->id_bits / scheme->modes + (mode < scheme->id_bits % scheme->modes);
        left -= bits;
        indices[mode] = (id >> left & (((uint32_t)1 << bits) - 1)) % words(scheme->sizes[mode], scheme->weights[mode]);
    }
}

/* A CRC of the ID, modulo the number of patterns, with the first mode as its highest digit. */
static void map_crc(const tbra_scheme *scheme, uint32_t id, uint32_t *indices)
{
    uint32_t patterns = 1, crc = 0;
    int degree = USUAL_CRC_DEGREE;
    for (int mode = 0; mode < scheme->modes; mode++) {
        uint32_t count = words(scheme->sizes[mode], scheme->weights[mode]);
        patterns = patterns > MANY / count ? MANY : patterns * count;
    }
    while (patterns > (uint32_t)1 << degree)
        degree++;
    if (degree > USUAL_CRC_DEGREE && degree > scheme->id_bits)
        degree = scheme->id_bits;

    for (int bit = scheme->id_bits - 1; bit >= 0; bit--) {
        crc = crc << 1 ^ (id >> bit & 1) << degree;
        if (crc >> degree)
            crc ^= crc_generators[degree - TBRA_MIN_ID_BITS];
    }
    for (int mode = scheme->modes - 1; mode >= 0; mode--) {
        uint32_t count = words(scheme->sizes[mode], scheme->weights[mode]);
        indices[mode] = crc % count;
        crc /= count;
    }
}

/* Clears the occasions in which one mode's word has a zero. Its places are `stride` occasions long. */
static void apply_word(tbra_tag *tag, uint16_t size, uint16_t ones, uint32_t index, uint16_t stride)
{
    for (uint16_t place = 0; place < size; place++) {
        /* The words with a one here come before those without. */
        uint32_t with_one = ones ? words((uint16_t)(size - place - 1), (uint16_t)(ones - 1)) : 0;
        if (index < with_one) {
            ones--;
            continue;
        }
        index -= with_one;
        for (unsigned first = (unsigned)place * stride; first < tag->occasions; first += (unsigned)size * stride)
            for (unsigned n = first; n < first + stride; n++)
                tag->pattern[n / 8] &= (uint8_t)~(1u << n % 8);
    }
}

static void write_chips(tbra_tag *tag, const tbra_scheme *scheme, uint32_t id)
{
    bool fm0 = scheme->line_code == TBRA_FM0;
    uint32_t bits = id << 1 | fm0; /* FM0 closes with a 1; the pilot is a 0 */
    uint8_t *chip = tag->chips;
    for (int n = FM0_PREAMBLE_CHIPS - 1; fm0 && n >= 0; n--)
        *chip++ = FM0_PREAMBLE >> n & 1;
    for (int n = scheme->id_bits; n >= 0; n--, chip += 2) {
        bool one = bits >> n & 1;
        chip[0] = fm0 ? !chip[-1] : !one;
        chip[1] = fm0 && one ? chip[0] : !chip[0];
    }
    tag->chip_count = (uint8_t)(chip - tag->chips);
}

bool tbra_tag_init(tbra_tag *tag, const tbra_scheme *scheme, uint32_t id)
{
    uint32_t indices[TBRA_MAX_MODES], stride = 1;
    tag->occasions = tag->chip_count = 0;
    if (scheme->modes < 1 || scheme->modes > TBRA_MAX_MODES)
        return false;
    if (scheme->id_bits < TBRA_MIN_ID_BITS || scheme->id_bits > TBRA_MAX_ID_BITS || id >> scheme->id_bits)
        return false;
    for (int mode = 0; mode < scheme->modes; mode++) {
        stride *= scheme->sizes[mode];
        if (scheme->weights[mode] < 1 || scheme->weights[mode] > scheme->sizes[mode] || stride > TBRA_MAX_OCCASIONS)
            return false;
    }

    (scheme->mapping == TBRA_CRC ? map_crc : map_segments)(scheme, id, indices);
    tag->occasions = (uint16_t)stride;
    for (unsigned byte = 0; byte < sizeof tag->pattern; byte++)
        tag->pattern[byte] = 0xFF;
    for (int mode = 0; mode < scheme->modes; mode++) {
        stride /= scheme->sizes[mode];
        apply_word(tag, scheme->sizes[mode], scheme->weights[mode], indices[mode], (uint16_t)stride);
    }
    write_chips(tag, scheme, id);
    return true;
}

bool tbra_tag_answers(const tbra_tag *tag, uint16_t occasion)
{
    return occasion < tag->occasions && (tag->pattern[occasion / 8] >> (occasion % 8) & 1);
}
