// A simulated radio: a SoapySDR driver called "tbrasim". UHD reaches it through its bridge to SoapySDR.
//
// Its device arguments:
//
//   air=PATH       a file of complex float32 samples; receive channel n reads air0 or air1, if that is given
//   band=HZ        their centre (915e6)
//   model=NAME     the radio to imitate: see settings.hpp
//   pace=0         run as fast as possible, not in real time
//   log=PATH       note settings and bursts
//   pps=0, reference=0, lock=0   there is no PPS, no 10 MHz reference, or the oscillator never locks
//   refuse=1       the driver throws when a stream is started
//
// To transmit:
//
//   epoch=SECONDS  the time of the file's first sample, for timed bursts; by default that of the first
//   late=SECONDS   bursts that are due before this time come too late
//   freeze=N       after N samples, the host stands still until the radio has run dry
//
// To receive:
//
//   skip=N         start N samples into the file
//   follow=1       wait for the file to grow; otherwise noise follows its end
//   follow=2       the same, until this radio has ended a burst
//   stall=N        deliver nothing after N samples
//   overflow=A:B   lose `lost` samples (2000) at each of these places in the file
//   overflows=PATH and at the place that this file names, once it is there
//   scale, noise, dc, cfo, ppm   level, RMS noise, DC, and the carrier's (Hz) and the clock's offset
//   echo_db, echo_delay_us, tilt_db, iq_gain_db, iq_phase_deg, phase_noise_deg, linewidth_hz, drift_hz_per_s,
//   breathing_db, compression_db   as in `tbra.Impairments`; the amplifier's limit refers to `rms`

#include "receiver.hpp"
#include "transmitter.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <optional>
#include <utility>

namespace {

using SoapySDR::ArgInfo;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Name = const std::string &;
using Names = std::vector<std::string>;

ArgInfo yes_or_no(Name name) {
    ArgInfo info;
    info.key = info.name = name;
    info.type = ArgInfo::BOOL;
    return info;
}

class Radio : public SoapySDR::Device {
public:
    explicit Radio(const Kwargs &args) : settings(args), model(settings.model) { Air(settings.text("air")); }

    std::string getDriverKey() const override { return "tbrasim"; }
    // UHD's mboard_id.
    std::string getHardwareKey() const override {
        std::string name = settings.text("model", "tbrasim");
        for (char &letter : name) letter = std::toupper(letter);
        return name;
    }
    Kwargs getHardwareInfo() const override { return {{"name", ""}, {"serial", "0"}}; }
    size_t getNumChannels(int) const override { return model.usrp && !model.one_input ? 2 : 1; }
    bool getFullDuplex(int, size_t) const override { return true; }
    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }

    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int way, size_t channel, Name name) override { tunings[way][channel].antenna = name; }
    std::string getAntenna(int way, size_t channel) const override { return tunings[way][channel].antenna; }

    Names listGains(int way, size_t) const override {
        return way == SOAPY_SDR_TX ? Names{"VGA", "AMP"} : Names{"LNA", "AMP", "VGA"};
    }
    Range getGainRange(int way, size_t, Name name) const override {
        return {0, name == "AMP" ? 14. : name == "LNA" ? 40. : way == SOAPY_SDR_TX ? 47. : 62., 1};
    }
    void setGain(int way, size_t channel, Name name, double gain) override {
        settings.note(name, tunings[way][channel].gains[name] = gain);
    }
    double getGain(int way, size_t channel, Name name) const override { return tunings[way][channel].gains[name]; }

    Names listFrequencies(int, size_t) const override { return model.usrp ? Names{"RF", "BB"} : Names{"RF"}; }
    RangeList getFrequencyRange(int, size_t, Name name) const override {
        return {name == "RF" ? Range{1e6, 6e9} : Range{-16e6, 16e6}};
    }
    void setFrequency(int way, size_t channel, Name name, double hertz, const Kwargs &) override {
        Tuning &tuning = tunings[way][channel];
        if (name != "RF") {
            tuning.shift = mixer_sign(way) * hertz;
            return;
        }
        settings.note("frequency", tuning.oscillator = std::clamp(hertz, 1e6, 6e9));
        tuning.settled = false;
    }
    double getFrequency(int way, size_t channel, Name name) const override {
        const Tuning &tuning = tunings[way][channel];
        return name == "RF" ? tuning.oscillator : mixer_sign(way) * tuning.shift;
    }

    RangeList getSampleRateRange(int, size_t) const override { return {{1e6, 20e6}}; }
    void setSampleRate(int way, size_t channel, double rate) override {
        Tuning &tuning = tunings[way][channel];
        tuning.rate = std::clamp(rate, 1e6, 20e6);
        if (picks_clock) pick_master_clock(tuning.rate, std::max<size_t>({1, chains[0], chains[1]}));
        if (!master_clock) return;
        const long decimation = std::ceil(master_clock / tuning.rate - 0.5);
        tuning.rate = master_clock / decimation;
        tuning.odd_decimation = decimation % 2;
    }
    double getSampleRate(int way, size_t channel) const override { return tunings[way][channel].rate; }
    double getMasterClockRate() const override { return master_clock; }
    void setMasterClockRate(double hertz) override {
        picks_clock = false;
        change_master_clock(hertz);
    }

    RangeList getBandwidthRange(int, size_t) const override {
        if (!model.usrp) return {{0, 28e6}};
        return {{model.narrowest, std::max(model.narrowest, 56e6)}};
    }
    void setBandwidth(int way, size_t channel, double hertz) override {
        settings.note("bandwidth", tunings[way][channel].bandwidth = hertz);
    }
    double getBandwidth(int way, size_t channel) const override { return tunings[way][channel].bandwidth; }

    Names listSensors() const override { return {"ref_locked"}; }
    ArgInfo getSensorInfo(Name name) const override { return yes_or_no(name); }
    std::string readSensor(Name) const override { return settings.number("reference", 1) ? "true" : "false"; }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    ArgInfo getSensorInfo(int, size_t, Name name) const override { return yes_or_no(name); }
    // The first look after tuning comes too early.
    std::string readSensor(int way, size_t channel, Name) const override {
        return std::exchange(tunings[way][channel].settled, true) && settings.number("lock", 1) ? "true" : "false";
    }

    Names listClockSources() const override {
        return model.external_clock ? Names{"internal", "external"} : Names{"internal"};
    }
    Names listTimeSources() const override { return {"internal", "external"}; }
    std::string getClockSource() const override { return clock_source; }
    std::string getTimeSource() const override { return time_source; }
    void setClockSource(Name source) override {
        if (source == "external" && !model.external_clock)
            throw std::runtime_error("Cannot set to invalid clock source: external");
        change_source("clock_", clock_source, source);
    }
    void setTimeSource(Name source) override { change_source("time_", time_source, source); }
    bool hasHardwareTime(Name) const override { return false; }
    long long getHardwareTime(Name what) const override {
        const double host = what != "PPS" ? now() : settings.number("pps", 1) ? std::floor(now()) : 0;
        return std::llround((host + clock_ahead) * 1e9);
    }
    void setHardwareTime(long long time, Name what) override {
        clock_ahead = time / 1e9 - (what == "PPS" ? std::ceil(now()) : now());
    }

    Stream *setupStream(int way, Name, const std::vector<size_t> &channels, const Kwargs &) override {
        if (model.b200) enable_chains(way, channels);
        if (way == SOAPY_SDR_RX) return reinterpret_cast<Stream *>(&receiver.emplace(settings, tunings[way], channels));
        return reinterpret_cast<Stream *>(&transmitter.emplace(settings, tunings[way][channels[0]], clock_ahead));
    }
    size_t getStreamMTU(Stream *) const override { return MTU; }
    int activateStream(Stream *stream, int flags, long long, size_t) override {
        if (settings.number("refuse")) throw std::runtime_error("tbrasim: the stream is refused");
        return receives(stream) ? receiver->start(flags & SOAPY_SDR_HAS_TIME) : 0;
    }
    int deactivateStream(Stream *stream, int, long long) override {
        if (receives(stream)) receiver->stop();
        return 0;
    }
    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &time, long) override {
        // GNU Radio sleeps for 250 ms after a time-out, which a real radio never gives while it runs.
        const double deadline = now() + 1;
        while (receiver->is_waiting() && transmitter && !has_paused && now() < deadline)
            sleep_for(0.001);
        return receiver->read(buffers, count, flags, time);
    }
    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags, long long time, long) override {
        const auto *second = chains[SOAPY_SDR_TX] > 1 ? static_cast<const Sample *>(buffers[1]) : nullptr;
        if (second && std::any_of(second, second + count, [](Sample each) { return each != 0.f; }))
            settings.note("second_channel_sent");
        has_paused = flags & SOAPY_SDR_END_BURST;
        if (has_paused && receiver && settings.number("follow") == 2) receiver->stop_following();
        return transmitter->write(static_cast<const Sample *>(buffers[0]), count, flags, time);
    }
    int readStreamStatus(Stream *, size_t &, int &flags, long long &, long microseconds) override {
        return transmitter->status(flags, microseconds * 1e-6);
    }

private:
    // UHD's digital mixers turn opposite ways.
    static int mixer_sign(int way) { return way == SOAPY_SDR_TX ? 1 : -1; }

    bool receives(const void *stream) const { return receiver && stream == &*receiver; }

    // b200_impl::get_rx_stream, get_tx_stream and update_enables. gr-uhd makes its streams from several threads.
    void enable_chains(int way, const std::vector<size_t> &channels) {
        const std::lock_guard lock(setup);
        if (picks_clock) pick_master_clock(tunings[way][channels[0]].rate, channels.size());
        if (master_clock > MOST_CLOCK / channels.size())
            throw std::runtime_error("current master clock rate exceeds maximum possible master clock rate");
        chains[way] = channels.size();
        if (chains[0] + chains[1] == 3)
            throw std::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
    }

    // The rate times the largest power of two that so many channels allow.
    void pick_master_clock(double rate, size_t channels) {
        change_master_clock(rate * std::exp2(std::floor(std::log2(MOST_CLOCK / channels / rate))));
    }

    // ad9361_device_t::set_clock_rate opens the analogue filters as wide as the new clock.
    void change_master_clock(double hertz) {
        if (std::exchange(master_clock, hertz) == hertz) return;
        for (auto &way : tunings)
            for (Tuning &tuning : way) tuning.bandwidth = hertz;
    }

    void change_source(Name kind, std::string &source, Name wanted) {
        if (source == wanted) return;
        if (model.one_input && wanted == "external" && (clock_source == wanted || time_source == wanted))
            throw std::runtime_error("external reference cannot be both a time source and a clock source");
        settings.note(kind + (source = wanted));
        if (!model.restarts) return;
        for (auto &way : tunings)
            for (Tuning &tuning : way) {
                tuning.oscillator = Tuning().oscillator;
                tuning.gains.clear();
            }
    }

    static constexpr double MOST_CLOCK = 61.44e6;  // a B200's, for one channel
    const Settings settings;
    const Model &model;
    mutable Tuning tunings[2][2];  // by direction and channel
    double master_clock = model.master_clock;
    bool picks_clock = model.b200;
    std::mutex setup;
    std::atomic<bool> has_paused{false};
    std::atomic<size_t> chains[2] = {};  // that a B200 streams, by direction
    std::string clock_source = "internal", time_source = "internal";
    double clock_ahead = -1000;  // until it is set, the radio's time is not the host's
    std::optional<Receiver> receiver;
    std::optional<Transmitter> transmitter;
};

SoapySDR::KwargsList find(const Kwargs &args) {
    return args.count("air") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

SoapySDR::Device *make(const Kwargs &args) { return new Radio(args); }

const SoapySDR::Registry registration("tbrasim", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
