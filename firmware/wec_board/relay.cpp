#include "relay.h"

#include <avr/io.h>

#include "protocol.h"

namespace relay {
namespace {

// In clock cycles. At exactly 32000 the sampler would meet the same phases of the PWM for ever, and the load's power
// would be biased by up to a 32nd. The 20 more slide the PWM past the conversions every 0.1 s.
constexpr uint16_t PERIOD = 32020;

constexpr uint8_t CONDUCT = _BV(PE3);  // pin 5, OC3A
constexpr uint8_t RELEASE = _BV(PE4);  // pin 2, OC3B
constexpr uint8_t PINS_HELD = _BV(WGM31);
constexpr uint8_t PINS_SWITCHING = PINS_HELD | _BV(COM3A1) | _BV(COM3B1) | _BV(COM3B0);

void hold(uint8_t high_pin) {
  PORTE = (PORTE & ~(CONDUCT | RELEASE)) | high_pin;
  TCCR3A = PINS_HELD;
}

}  // namespace

void begin() {
  TCCR3B = 0;
  set(protocol::FULL_SCALE);
  DDRE |= CONDUCT | RELEASE;
  TCCR3B = _BV(WGM33) | _BV(WGM32);  // fast PWM up to ICR3, which can be written only in such a mode
  ICR3 = PERIOD - 1;
  TCNT3 = 0;
  TCCR3B |= _BV(CS30);
}

void set(uint16_t duty) {
  const uint16_t cycles = (uint32_t(duty) * PERIOD + 0x8000) >> 16;
  const uint16_t compare = cycles ? cycles - 1 : 0;
  OCR3A = compare;
  OCR3B = compare;
  // The timer cannot make a pulse of no length, and the safe state should not wait for it.
  if (cycles == 0) {
    hold(RELEASE);
  } else if (cycles == PERIOD) {
    hold(CONDUCT);
  } else {
    TCCR3A = PINS_SWITCHING;
  }
}

}  // namespace relay
