// The device arguments, and the radios that can be imitated.
#pragma once

#include <SoapySDR/Types.hpp>

#include <fstream>
#include <map>
#include <string>

// What sets one radio apart, as its driver's source has it.
struct Model {
    bool usrp = false;           // has a digital mixer, sensors and a clock, and reports on its bursts
    double master_clock = 0;     // the rate is this over a whole number; 0 for any rate
    double narrowest = 200e3;    // of the analogue filter, in Hz
    bool rfnoc = false;          // the first send takes the flags of gr-uhd's empty start of burst
    bool restarts = false;       // a new clock or time source makes it forget frequency and gain
    bool b200 = false;           // picks its own master clock, and cannot run three of its four chains
    bool external_clock = true;
    bool one_input = false;      // for either the 10 MHz reference or the PPS
    size_t buffer = 1;           // it sends only whole buffers of so many samples
    size_t queue = 1 << 17;      // samples that wait to be sent, and are lost on closing
    float steps = 128;           // of its converters, from zero to full scale
};

inline Model model_named(const std::string &name) {
    const std::map<std::string, Model> models = {
        {"", {}},
        {"hackrf", {.buffer = 131072, .queue = 15 * 131072}},
        {"b210", {.usrp = true, .b200 = true, .steps = 2048}},
        {"b200mini", {.usrp = true, .b200 = true, .one_input = true, .steps = 2048}},
        {"e310", {.usrp = true, .rfnoc = true, .external_clock = false, .steps = 2048}},
        {"n310", {.usrp = true, .master_clock = 125e6, .narrowest = 20e6, .rfnoc = true, .restarts = true, .steps = 8192}},
        {"n320", {.usrp = true, .master_clock = 245.76e6, .narrowest = 200e6, .rfnoc = true, .restarts = true, .steps = 8192}},
    };
    return models.at(name);
}

class Settings {
public:
    explicit Settings(const SoapySDR::Kwargs &args) : args(args), model(model_named(text("model"))) {}

    std::string text(const std::string &key, const std::string &fallback = "") const {
        return args.count(key) ? args.at(key) : fallback;
    }
    double number(const std::string &key, double fallback = 0) const {
        return args.count(key) ? std::stod(args.at(key)) : fallback;
    }
    // Adds a line to the file that `log` names.
    void note(const std::string &what, double value = 1) const {
        if (args.count("log")) std::ofstream(text("log"), std::ios::app) << what << ' ' << std::fixed << value << '\n';
    }

    const SoapySDR::Kwargs args;
    const Model model;
};

// How one channel is tuned.
struct Tuning {
    double rate = 2e6, bandwidth = 56e6;
    double oscillator = 2.5e9, shift = 0;  // the samples' centre lies `shift` Hz above the local oscillator
    bool odd_decimation = false, settled = true;
    std::map<std::string, double> gains;
    std::string antenna = "RX2";
};
