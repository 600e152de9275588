// The PWM, on timer 3. Pin 5 is high while the relay is to conduct, and pin 2 is its inverse.
#pragma once

#include <stdint.h>

namespace relay {

// Starts with the relay fully on.
void begin();

// `duty` is of protocol::FULL_SCALE. Fully on and fully off act at once, the rest from the next period.
void set(uint16_t duty);

}  // namespace relay
