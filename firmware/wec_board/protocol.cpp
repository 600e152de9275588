#include "protocol.h"

#include <stddef.h>
#include <string.h>

namespace protocol {
namespace {

constexpr uint8_t SAMPLE_TYPE = 1;
constexpr uint8_t COMMAND_TYPE = 2;
constexpr uint8_t SAFE = 0x01;
constexpr uint8_t TIMED_OUT = 0x02;

struct SampleContent {
  uint8_t version;
  uint8_t type;
  Measurement measurement;
  uint16_t duty;
  uint8_t flags;
  uint8_t bad_frames;
  uint32_t crc;
};

struct CommandContent {
  uint8_t version;
  uint8_t type;
  Command command;
  uint32_t crc;
};

template <typename Content>
uint32_t crc_of(const Content &content) {
  const uint8_t *bytes = reinterpret_cast<const uint8_t *>(&content);
  uint32_t crc = 0xFFFFFFFF;
  for (uint8_t index = 0; index < offsetof(Content, crc); ++index) {
    crc ^= bytes[index];
    for (uint8_t bit = 0; bit < 8; ++bit) {
      const bool carry = crc & 1;
      crc >>= 1;
      if (carry) crc ^= 0xEDB88320;
    }
  }
  return ~crc;
}

// COBS in place. The first byte is the one that stuffing adds; each zero becomes the distance to the next.
void stuff(uint8_t *bytes, uint8_t size) {
  bytes[0] = 0;
  uint8_t next_zero = size;
  for (uint8_t index = size; index-- > 0;) {
    if (bytes[index] == 0) {
      bytes[index] = next_zero - index;
      next_zero = index;
    }
  }
}

bool unstuff(uint8_t *bytes, uint8_t size) {
  for (uint8_t index = 0; index < size;) {
    const uint8_t distance = bytes[index];
    if (distance > size - index) return false;
    bytes[index] = 0;
    index += distance;
  }
  return true;
}

}  // namespace

void encode(const Measurement &measurement, const Status &status, uint8_t (&frame)[SAMPLE_FRAME_SIZE]) {
  static_assert(sizeof frame == sizeof(SampleContent) + 3, "two delimiters and a byte of stuffing");
  const uint8_t flags = (status.safe ? SAFE : 0) | (status.timed_out ? TIMED_OUT : 0);
  SampleContent content = {VERSION, SAMPLE_TYPE, measurement, status.duty, flags, status.bad_frames, 0};
  content.crc = crc_of(content);
  memcpy(frame + 2, &content, sizeof content);
  stuff(frame + 1, sizeof content + 1);
  frame[0] = frame[sizeof frame - 1] = 0;
}

Parser::Result Parser::feed(uint8_t byte, Command &command) {
  static_assert(STUFFED_SIZE == sizeof(CommandContent) + 1, "a byte of stuffing");
  if (byte != 0) {
    if (size_ < STUFFED_SIZE) stuffed_[size_] = byte;
    if (size_ <= STUFFED_SIZE) ++size_;
    return NOTHING;
  }
  const uint8_t size = size_;
  size_ = 0;
  if (size == 0) return NOTHING;
  if (size != STUFFED_SIZE || !unstuff(stuffed_, size)) return BAD_FRAME;
  CommandContent content;
  memcpy(&content, stuffed_ + 1, sizeof content);
  if (content.crc != crc_of(content) || content.version != VERSION || content.type != COMMAND_TYPE) return BAD_FRAME;
  command = content.command;
  return COMMAND;
}

}  // namespace protocol
