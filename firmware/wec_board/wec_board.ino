// The wec_nodes board, on an Arduino Mega 2560. See docs/protocol.md and docs/wiring.md.

#include <Arduino.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "protocol.h"
#include "relay.h"
#include "sampler.h"

#if !defined(__AVR_ATmega2560__) || F_CPU != 16000000L
#error "The timers and pins are those of an Arduino Mega 2560."
#endif

namespace {

constexpr uint16_t WATCHDOG_SLOTS = sampler::SLOTS_PER_SECOND / 5;  // 0.2 s

protocol::Parser parser;
protocol::Status status = {protocol::FULL_SCALE, true, false, 0};
bool commanded = false;  // since boot
uint16_t last_sequence;
uint16_t last_heartbeat;  // in slots

void obey(const protocol::Command &command) {
  // This outlasts a timeout: a host stuck on one frame must not win the relay back every 0.2 s.
  if (commanded && command.sequence == last_sequence) {
    ++status.bad_frames;
    return;
  }
  commanded = true;
  last_sequence = command.sequence;
  last_heartbeat = sampler::slots();
  status.duty = command.safe ? protocol::FULL_SCALE : command.duty;
  status.safe = command.safe;
  status.timed_out = false;
  relay::set(status.duty);
}

void receive() {
  // Only what is waiting now, so that a flood cannot hold up the samples or the timeout.
  for (int waiting = Serial.available(); waiting > 0; --waiting) {
    protocol::Command command;
    switch (parser.feed(Serial.read(), command)) {
      case protocol::Parser::COMMAND:
        obey(command);
        break;
      case protocol::Parser::BAD_FRAME:
        ++status.bad_frames;
        break;
      case protocol::Parser::NOTHING:
        break;
    }
  }
}

void check_heartbeat() {
  if (commanded && !status.timed_out && uint16_t(sampler::slots() - last_heartbeat) >= WATCHDOG_SLOTS) {
    status.duty = protocol::FULL_SCALE;
    status.safe = status.timed_out = true;
    relay::set(status.duty);
  }
}

}  // namespace

void setup() {
  relay::begin();
  MCUSR = 0;
  wdt_enable(WDTO_60MS);
  TIMSK0 = 0;  // millis() is unused, and its interrupt would only delay the conversions.
  set_sleep_mode(SLEEP_MODE_IDLE);
  Serial.begin(protocol::BAUD);
  sampler::begin();
}

void loop() {
  receive();
  check_heartbeat();
  protocol::Measurement measurement;
  if (sampler::take(measurement)) {
    uint8_t frame[protocol::SAMPLE_FRAME_SIZE];
    protocol::encode(measurement, status, frame);
    Serial.write(frame, sizeof frame);
    // Fed here alone, because the timeout needs both this loop and the sampler's clock.
    wdt_reset();
  }
  sleep_mode();
}
