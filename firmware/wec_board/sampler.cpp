#include "sampler.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <math.h>
#include <util/atomic.h>

namespace sampler {
namespace {

constexpr uint8_t SLOTS = 80;
constexpr uint32_t INTERVAL = 1000000UL * SLOTS / SLOTS_PER_SECOND;  // us
// The ADC holds its input about 12 us into a slot, so this is the mean time of the first sample's conversions.
constexpr uint32_t FIRST_TIME = INTERVAL * (SLOTS - 1) / (2 * SLOTS) + 12;
constexpr uint16_t TOP_CODE = 1023;
constexpr uint8_t LOAD = 3;
constexpr uint8_t LOAD_CONVERSIONS = 32;
constexpr uint8_t OTHER_CONVERSIONS = 16;

// The input of each slot. The second half mirrors the first, which centres every input on the same instant. A PWM
// period is 32 slots; the load has the even slots of one and the odd slots of the next, and so each phase once.
constexpr uint8_t SCHEDULE[SLOTS] = {
    0, 1, 2, 0, 1, 2, 0, 1,                                                                          //
    3, 2, 3, 0, 3, 1, 3, 2, 3, 0, 3, 1, 3, 2, 3, 0, 3, 1, 3, 2, 3, 0, 3, 1, 3, 2, 3, 0, 3, 1, 3, 2,  //
    2, 3, 1, 3, 0, 3, 2, 3, 1, 3, 0, 3, 2, 3, 1, 3, 0, 3, 2, 3, 1, 3, 0, 3, 2, 3, 1, 3, 0, 3, 2, 3,  //
    1, 0, 2, 1, 0, 2, 1, 0,
};

struct Sums {
  uint16_t codes[LOAD];
  uint32_t load_squares;
  bool load_clipped;
};

// The interrupt owns these; anything else reads them with interrupts off.
Sums running, finished;
uint8_t slot;
uint16_t slot_count;
uint32_t sample_count;
volatile bool ready;

inline void convert(uint8_t input) {
  ADMUX = _BV(REFS0) | input;  // against AVCC
  ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1);  // 250 kHz: at most 56 us of the slot's 62.5
}

inline uint16_t result() {
  // A conversion that a serial interrupt started late may not be over yet.
  loop_until_bit_is_clear(ADCSRA, ADSC);
  return ADC;
}

uint16_t on_wire(float code) { return code * (float(protocol::FULL_SCALE) / TOP_CODE) + 0.5f; }

}  // namespace

ISR(TIMER1_COMPA_vect) {
  const uint16_t code = result();
  const uint8_t input = SCHEDULE[slot];
  if (++slot == SLOTS) slot = 0;
  convert(SCHEDULE[slot]);
  ++slot_count;
  if (input == LOAD) {
    running.load_squares += uint32_t(code) * code;
    if (code == TOP_CODE) running.load_clipped = true;
  } else {
    running.codes[input] += code;
  }
  if (slot == 0) {
    finished = running;
    running = Sums();
    ++sample_count;
    ready = true;
  }
}

void begin() {
  DIDR0 = _BV(ADC0D) | _BV(ADC1D) | _BV(ADC2D) | _BV(ADC3D);
  // The first conversion after a change of reference is not to be trusted.
  convert(SCHEDULE[0]);
  result();
  TCCR1B = 0;
  TCCR1A = 0;
  TCNT1 = 0;
  OCR1A = F_CPU / SLOTS_PER_SECOND - 1;
  TIFR1 = _BV(OCF1A);
  TIMSK1 = _BV(OCIE1A);
  TCCR1B = _BV(WGM12) | _BV(CS10);
  convert(SCHEDULE[0]);
}

bool take(protocol::Measurement &measurement) {
  if (!ready) return false;
  Sums sums;
  uint32_t index;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    sums = finished;
    index = sample_count - 1;
    ready = false;
  }
  measurement.sequence = index;
  measurement.time = FIRST_TIME + index * INTERVAL;
  for (uint8_t input = 0; input < LOAD; ++input) {
    measurement.volts[input] = on_wire(sums.codes[input] * (1.0f / OTHER_CONVERSIONS));
  }
  // The RMS of clipped pulses would look like a good value, so it is sent as the rail.
  measurement.volts[LOAD] =
      sums.load_clipped ? protocol::FULL_SCALE : on_wire(sqrt(sums.load_squares * (1.0f / LOAD_CONVERSIONS)));
  return true;
}

uint16_t slots() {
  uint16_t count;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { count = slot_count; }
  return count;
}

}  // namespace sampler
