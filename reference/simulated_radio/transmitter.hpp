// The sending half of the simulated radio. Samples wait in a queue until they are due; closing loses those that wait.
#pragma once

#include "signal.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <atomic>
#include <deque>
#include <mutex>

class Transmitter {
public:
    // `clock_ahead` is the radio's time less the host's.
    Transmitter(const Settings &settings, const Tuning &tuning, const double &clock_ahead)
        : settings(settings), model(settings.model), tuning(tuning), clock_ahead(clock_ahead),
          air(settings.text("air")), paced(settings.number("pace", 1)), freeze(settings.number("freeze", INFINITY)),
          converter([this] { send_when_due(); }) {}

    ~Transmitter() {
        open = false;
        converter.join();
    }

    int write(const Sample *samples, size_t count, int flags, long long time) {
        const bool ends = flags & SOAPY_SDR_END_BURST && !(model.rfnoc && !origin);
        if (!origin) origin = now();
        if (flags & SOAPY_SDR_HAS_TIME && !in_burst) schedule(time);
        if (position >= freeze) run_dry();
        in_burst = !ends;
        for (size_t n = 0; n < count; n++) unsent.emplace_back(wrap(samples[n].real()), wrap(samples[n].imag()));
        const auto whole = unsent.end() - unsent.size() % model.buffer;
        if (!late) enqueue({unsent.begin(), whole}, ends);
        unsent.erase(unsent.begin(), whole);
        return count;
    }

    // Only gr-uhd asks.
    int status(int &flags, double patience) {
        for (const double deadline = now() + patience; now() < deadline; sleep_for(0.01)) {
            const std::lock_guard lock(mutex);
            if (events.empty()) continue;
            const int event = events.front();
            events.pop_front();
            flags = event == SENT ? SOAPY_SDR_END_BURST : 0;
            return event;
        }
        return SOAPY_SDR_TIMEOUT;
    }

private:
    struct Piece {
        Samples samples;
        long long position;
        double due;  // by the host's clock, when its last sample is out
        bool ends_burst;
    };

    void schedule(long long time) {
        settings.note("timed", time / 1e9);
        if (!settings.args.count("epoch") && !position) epoch = time / 1e9;
        position = std::llround((time - std::llround(epoch * 1e3) * 1000000LL) * 1e-9 * tuning.rate);
        position = std::max(position, 0LL);
        origin = epoch - clock_ahead;
        late = time / 1e9 < settings.number("late");
        if (late) report(SOAPY_SDR_TIME_ERROR);
    }

    // The host stands still for longer than the queue lasts, and the radio sends zeros.
    void run_dry() {
        const double seconds = 0.2;
        sleep_for(model.queue / tuning.rate + seconds);
        position += seconds * tuning.rate;
        freeze = INFINITY;
        report(SOAPY_SDR_UNDERFLOW);
    }

    void enqueue(Samples samples, bool ends_burst) {
        const double above = tuning.oscillator + tuning.shift - settings.number("band", 915e6);
        if (std::abs(above) >= tuning.rate / 2) samples.assign(samples.size(), 0);
        if (tuning.odd_decimation) droop.apply(samples);
        rotate(samples, above / tuning.rate, position);
        const long long first = position;
        position += samples.size();
        // Where the receiver waits for the air, so does time: a host that was held up gains nothing back.
        if (settings.number("follow")) origin = std::max(origin, now() - first / tuning.rate);
        std::unique_lock lock(mutex);
        waiting += samples.size();
        queue.push_back({std::move(samples), first, origin + position / tuning.rate, ends_burst});
        while (waiting > model.queue) {
            const double wait = paced ? queue.front().due - now() : 0;
            if (wait <= 0) send();
            lock.unlock();
            sleep_for(wait);
            lock.lock();
        }
    }

    void send_when_due() {
        for (; open; sleep_for(0.002)) {
            const std::lock_guard lock(mutex);
            while (!queue.empty() && (!paced || queue.front().due <= now())) send();
        }
    }

    void send() {
        const Piece &piece = queue.front();
        air.add(piece.position, piece.samples);
        if (piece.ends_burst) {
            settings.note("end_of_burst");
            events.push_back(SENT);
        }
        waiting -= piece.samples.size();
        queue.pop_front();
    }

    void report(int event) {
        const std::lock_guard lock(mutex);
        events.push_back(event);
    }

    // Too much wraps round, as in a HackRF.
    float wrap(float value) const {
        const long steps = model.steps, count = std::lrint(value * (steps - 1));
        return (((count + steps) & (2 * steps - 1)) - steps) / (steps - 1.f);
    }

    static constexpr int SENT = 0;
    const Settings &settings;
    const Model &model;
    const Tuning &tuning;
    const double &clock_ahead;
    const Air air;
    const bool paced;
    double freeze, epoch = settings.number("epoch");
    Droop droop;
    Samples unsent;  // less than a buffer
    long long position = 0;
    double origin = 0;  // the host's time at position 0
    bool in_burst = false, late = false;
    std::mutex mutex;  // of what follows
    std::deque<Piece> queue;
    size_t waiting = 0;
    std::deque<int> events;
    std::atomic<bool> open{true};
    std::thread converter;
};
