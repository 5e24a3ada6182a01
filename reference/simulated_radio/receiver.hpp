// The receiving half of the simulated radio.
#pragma once

#include "signal.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <atomic>
#include <deque>
#include <sstream>

constexpr size_t MTU = 1 << 16;

// One antenna, from the air to the converter.
class Frontend {
public:
    Frontend(const Settings &settings, const Tuning &tuning, size_t channel)
        : settings(settings), tuning(tuning), link(settings, tuning.rate), noise(NOISE),
          air(settings.text("air" + std::to_string(channel), settings.text("air"))) {
        settings.note("streaming_bandwidth", tuning.bandwidth);
        std::mt19937 random(1 + channel);
        std::normal_distribution<float> normal(0, M_SQRT1_2);
        const float level = settings.number("noise");
        for (size_t n = 0; level && n < noise.size(); n++) noise[n] = Sample(normal(random), normal(random)) * level;
        for (int phase = 0; phase <= PHASES; phase++)
            for (int tap = 0; tap < 2 * REACH; tap++) {
                const double angle = M_PI * (double(phase) / PHASES + REACH - 1 - tap);
                taps[phase][tap] = (angle ? std::sin(angle) / angle : 1) * (0.5 + 0.5 * std::cos(angle / REACH));
            }
    }

    void listen(long long position, Sample *out, size_t count) {
        const double above = settings.number("band", 915e6) - tuning.oscillator + settings.number("cfo");
        const bool in_band = std::abs(above - tuning.shift) < tuning.rate / 2;
        Samples samples = in_band ? sampled(position, count) : Samples(count);
        rotate(samples, above / tuning.rate, position);
        link.waver(samples, position);
        link.unbalance(samples);
        const float scale = settings.number("scale", 1), dc = settings.number("dc");
        for (auto &each : samples) each = each * scale + dc;
        rotate(samples, -tuning.shift / tuning.rate, position);
        if (tuning.odd_decimation) droop.apply(samples);
        for (size_t n = 0; n < count; n++) {
            // By position, so that the noise does not depend on how the host cuts its reads.
            const Sample value = samples[n] + noise[(position + n) % NOISE];
            out[n] = {clip(value.real()), clip(value.imag())};
        }
    }

    // Of the samples that the air holds so far, less what the filters look ahead.
    long long available() const { return air.length() - 64; }

private:
    // The air, by this radio's clock.
    Samples sampled(long long position, size_t count) const {
        const double step = 1 / (1 + settings.number("ppm") * 1e-6);
        if (step == 1) return link.propagate(air, position, count);
        const long long first = std::floor(position * step) - REACH + 1;
        const Samples heard = link.propagate(air, first, count * step + 2 * REACH + 2);
        Samples samples(count);
        for (size_t n = 0; n < count; n++) {
            const double time = (position + n) * step - first;
            const long whole = time;
            const float *weights = taps[std::lrint((time - whole) * PHASES)];
            for (int tap = 0; tap < 2 * REACH; tap++) samples[n] += weights[tap] * heard[whole - REACH + 1 + tap];
        }
        return samples;
    }

    float clip(float value) const {
        const float steps = settings.model.steps;
        return std::clamp(std::rint(value * steps), -steps, steps - 1) / steps;
    }

    static constexpr int REACH = 8, PHASES = 256;  // of the interpolator
    static constexpr size_t NOISE = 1 << 20;
    const Settings &settings;
    const Tuning &tuning;
    Link link;
    Droop droop;
    Samples noise;
    const Air air;
    float taps[PHASES + 1][2 * REACH];
};

class Receiver {
public:
    Receiver(const Settings &settings, const Tuning *tunings, const std::vector<size_t> &channels)
        : settings(settings), rate(tunings[channels[0]].rate), position(settings.number("skip")) {
        for (size_t channel : channels) frontends.emplace_back(settings, tunings[channel], channel);
        std::istringstream places(settings.text("overflow"));
        for (std::string place; std::getline(places, place, ':');) overflows.push_back(std::stoll(place));
    }

    // As UHD, it refuses to start several channels "now": they would not start on the same sample.
    int start(bool timed) {
        if (frontends.size() > 1 && !timed) return SOAPY_SDR_TIME_ERROR;
        active = true;
        return 0;
    }

    void stop() { active = false; }

    void stop_following() { follows = false; }

    bool is_waiting() const { return active && follows && available() <= position; }

    int read(void *const *buffers, size_t count, int &flags, long long &time) {
        const long long end = available();  // first: a file that came before those samples counts
        long long place;
        if (!has_read_place && std::ifstream(settings.text("overflows")) >> place) {
            overflows.push_back(place);
            has_read_place = true;
        }
        if (!overflows.empty() && active && position >= overflows.front()) {
            overflows.pop_front();
            settings.note("overflow");
            position += settings.number("lost", 2000);
            return SOAPY_SDR_OVERFLOW;
        }
        long long wanted = std::min(count, MTU);
        if (!overflows.empty()) wanted = std::min(wanted, overflows.front() - position);
        if (follows) wanted = std::min(wanted, end - position);
        // gr-uhd reads until it meets a time-out before it stops.
        if (!active || wanted <= 0 || position >= settings.number("stall", INFINITY)) {
            sleep_for(0.005);
            return SOAPY_SDR_TIMEOUT;
        }
        for (size_t port = 0; port < frontends.size(); port++)
            frontends[port].listen(position, static_cast<Sample *>(buffers[port]), wanted);
        flags = SOAPY_SDR_HAS_TIME;
        time = std::llround(position / rate * 1e9);
        if (!origin) origin = now() - position / rate;
        position += wanted;
        if (settings.number("pace", 1)) sleep_for(origin + position / rate - now());
        return wanted;
    }

private:
    long long available() const {
        long long least = frontends[0].available();
        for (const Frontend &each : frontends) least = std::min(least, each.available());
        return least;
    }

    const Settings &settings;
    const double rate;
    long long position;  // in this radio's own samples
    double origin = 0;   // the host's time at position 0
    std::atomic<bool> active{false}, follows{settings.number("follow") > 0};
    std::deque<Frontend> frontends;
    std::deque<long long> overflows;
    bool has_read_place = false;
};
