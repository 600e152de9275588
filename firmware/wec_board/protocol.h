// The board's end of docs/protocol.md; wec_nodes/rig/protocol.py is the host's.
#pragma once

#include <stdint.h>

namespace protocol {

constexpr uint8_t VERSION = 1;
constexpr uint32_t BAUD = 500000;
constexpr uint16_t FULL_SCALE = 0xFFFF;
constexpr uint8_t INPUTS = 4;
constexpr uint8_t SAMPLE_FRAME_SIZE = 27;

// These two go on the wire as they lie in memory: the AVR is little-endian and pads nothing.
struct Measurement {
  uint16_t sequence;
  uint32_t time;           // us
  uint16_t volts[INPUTS];  // of FULL_SCALE
};

struct Command {
  uint16_t sequence;
  uint16_t duty;  // of FULL_SCALE
  bool safe : 1;
};

struct Status {
  uint16_t duty;  // of FULL_SCALE
  bool safe;
  bool timed_out;
  uint8_t bad_frames;
};

void encode(const Measurement &measurement, const Status &status, uint8_t (&frame)[SAMPLE_FRAME_SIZE]);

class Parser {
 public:
  enum Result : uint8_t { NOTHING, COMMAND, BAD_FRAME };

  // `command` is written only when the result is COMMAND.
  Result feed(uint8_t byte, Command &command);

 private:
  static constexpr uint8_t STUFFED_SIZE = 12;

  uint8_t stuffed_[STUFFED_SIZE];
  uint8_t size_ = 0;  // STUFFED_SIZE + 1 stands for anything longer
};

}  // namespace protocol
