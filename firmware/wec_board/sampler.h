// A0 to A3 at 200 Hz. Timer 1 divides each sample into slots of one conversion, and is the board's only clock.
#pragma once

#include <stdint.h>

#include "protocol.h"

namespace sampler {

constexpr uint16_t SLOTS_PER_SECOND = 16000;

void begin();

// The newest sample, unless it was taken before. One that is never taken leaves a gap in the sequence.
bool take(protocol::Measurement &measurement);

// Slots since boot. Wraps.
uint16_t slots();

}  // namespace sampler
