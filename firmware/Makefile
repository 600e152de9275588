# Builds the sketch with Debian's gcc-avr, avr-libc and arduino-core-avr. Flashing needs avrdude too.
#   make -C firmware [BUILD=folder]
#   make -C firmware flash PORT=/dev/ttyACM0

BUILD ?= ../build/firmware
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr

CORE := $(ARDUINO)/cores/arduino
CORE_SOURCES := main.cpp wiring.c hooks.c abi.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp
SKETCH_SOURCES := $(notdir $(wildcard wec_board/*.ino wec_board/*.cpp))
OBJECTS := $(SKETCH_SOURCES:%=$(BUILD)/%.o) $(CORE_SOURCES:%=$(BUILD)/core/%.o)

# The Arduino IDE's settings, so that the tests run what the IDE builds.
TARGET_FLAGS := -mmcu=atmega2560 -Os -flto
C_FLAGS := $(TARGET_FLAGS) -ffunction-sections -fdata-sections -DF_CPU=16000000L -DARDUINO=10819 \
	-DARDUINO_AVR_MEGA2560 -DARDUINO_ARCH_AVR -I$(CORE) -I$(ARDUINO)/variants/mega
CXX_FLAGS := $(C_FLAGS) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics

.PHONY: all flash
.DELETE_ON_ERROR:

all: $(BUILD)/wec_board.hex

flash: $(BUILD)/wec_board.hex
	$(if $(PORT),,$(error Name the board's port, as in PORT=/dev/ttyACM0))
	avrdude -p atmega2560 -c wiring -P $(PORT) -b 115200 -D -U flash:w:$<:i

$(BUILD)/wec_board.hex: $(BUILD)/wec_board.elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(BUILD)/wec_board.elf: $(OBJECTS)
	avr-gcc $(TARGET_FLAGS) -Wl,--gc-sections -o $@ $^ -lm

$(BUILD)/core/%.c.o: $(CORE)/%.c | $(BUILD)/core
	avr-gcc $(C_FLAGS) -std=gnu11 -c -o $@ $<

$(BUILD)/core/%.cpp.o: $(CORE)/%.cpp | $(BUILD)/core
	avr-g++ $(CXX_FLAGS) -c -o $@ $<

$(BUILD)/%.o: wec_board/% $(wildcard wec_board/*.h) | $(BUILD)/core
	avr-g++ $(CXX_FLAGS) -Wall -Wextra -Werror -x c++ -c -o $@ $<

$(BUILD)/core:
	mkdir -p $@
