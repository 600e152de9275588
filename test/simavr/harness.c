// Runs the firmware on a simulated Mega 2560, for test/simavr_support.py.
//
//   harness FIRMWARE.elf SERIAL_FD paced|stepped [BOOTLOADER.bin]
//
// With a bootloader it is a stock board: each reset starts there, and opening the port, a pty, is a reset.
//
// Each line of standard input is a request, answered by one line that starts with the time. Times are in seconds on
// the simulated clock, from the harness's start. It ends when its input does.
//
//   input INDEX VOLTS SLOPE NOISE CHOPPED   what an analog input sees from now on
//   advance SECONDS                         answers once that long has been simulated
//   pin NUMBER                              adds whether it is driven, its level and the times of its last edges
//   booted                                  adds the time of the last reset
//   reset                                   as the button does
//   hang                                    traps the program in an endless loop

#define _GNU_SOURCE
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_timer.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

DEFINE_FIFO(uint16_t, uart_fifo);

enum { FREQUENCY = 16000000, SLICE = FREQUENCY / 1000, MILLIVOLTS = 5000, INPUTS = 4, EDGES = 32, DDRE_ADDRESS = 0x2D };

struct input {
  double volts, since, slope, noise;
  int chopped;
};

struct pin {
  int number, bit, level;
  unsigned long edge_count;
  double edges[EDGES];
};

static avr_t *avr;
static avr_uart_t *uart;
static void (*reset_core)(avr_t *);
static int serial;
static bool stock, port_open;
static double booted;
static struct input inputs[INPUTS];
static struct pin pins[] = {{.number = 5, .bit = 3}, {.number = 2, .bit = 4}};
static uint8_t outgoing[256];
static size_t outgoing_size;

static void fail(const char *why) {
  fprintf(stderr, "harness: %s\n", why);
  exit(1);
}

static double board_time(void) { return (double)avr->cycle / FREQUENCY; }

static double wall_time(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec + now.tv_nsec * 1e-9;
}

static void on_transmit(avr_irq_t *irq, uint32_t byte, void *unused) {
  if (outgoing_size < sizeof outgoing) outgoing[outgoing_size++] = byte;
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
  avr_adc_mux_t mux = {0};
  memcpy(&mux, &value, sizeof value);
  if (mux.src >= INPUTS) return;
  const struct input *input = &inputs[mux.src];
  double volts = input->volts + input->slope * (board_time() - input->since);
  if (input->chopped && !pins[0].level) volts = 0;
  if (input->noise) volts += input->noise * sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48());
  // simavr rounds down to a code, where an ADC takes the nearest.
  const double millivolts = 1000 * volts + 0.5 * MILLIVOLTS / 1023;
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, mux.src), lround(fmin(fmax(millivolts, 0), MILLIVOLTS)));
}

static void on_level(avr_irq_t *irq, uint32_t value, void *parameter) {
  struct pin *pin = parameter;
  if ((int)(value & 1) == pin->level) return;
  pin->level = value & 1;
  pin->edges[pin->edge_count++ % EDGES] = board_time();
}

// In this PWM mode simavr 1.6 keeps the compare value that the timer started with. It reads comp_cycles at each
// overflow, so setting that gives the chip's double buffering.
static void on_compare_written(avr_t *unused, avr_io_addr_t address, uint8_t low, void *parameter) {
  avr_timer_comp_t *compare = parameter;
  compare->comp_cycles = (avr->data[compare->r_ocrh] << 8 | low) + 1;
}

static void on_reset(avr_t *unused) {
  booted = board_time();
  if (reset_core) reset_core(avr);
}

static void never_sleep(avr_t *unused, avr_cycle_count_t cycles) {}

static avr_io_t *peripheral(uint32_t irq_ioctl) {
  avr_io_t *io = avr->io_port;
  while (io && io->irq_ioctl_get != irq_ioctl) io = io->next;
  if (!io) fail("simavr lacks a peripheral");
  return io;
}

static void run_until(avr_cycle_count_t end) {
  if (stock) {
    // This end of a pty shows a hang-up for as long as no process has the other open.
    const bool was_open = port_open;
    port_open = poll(&(struct pollfd){.fd = serial}, 1, 0) == 0;
    if (port_open && !was_open) avr_reset(avr);
  }
  // The UART takes bytes from its queue at the baud rate; the rest wait in the pty.
  uint8_t incoming[uart_fifo_fifo_size];
  const ssize_t count = read(serial, incoming, uart_fifo_get_write_size(&uart->input));
  for (ssize_t index = 0; index < count; ++index) avr_raise_irq(uart->io.irq + UART_IRQ_INPUT, incoming[index]);
  uart->flags = 0;  // neither echo to the console nor sleep when polled
  // Pin 2 doubles as INT4, which simavr would poll on every cycle that it is low. A reset undoes this.
  avr_extint_set_strict_lvl_trig(avr, 4, 0);
  while (avr->cycle < end) {
    const int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) fail("the firmware crashed");
  }
  // What nobody reads is lost, as on a wire.
  if (outgoing_size && (port_open || !stock)) (void)!write(serial, outgoing, outgoing_size);
  outgoing_size = 0;
}

static void advance(double seconds) {
  const avr_cycle_count_t end = avr->cycle + llround(seconds * FREQUENCY);
  while (avr->cycle < end) run_until(avr->cycle + SLICE < end ? avr->cycle + SLICE : end);
}

static void hang(void) {
  const uint8_t jump_to_itself[] = {0xFF, 0xCF};
  avr->pc = 0x10000;  // far beyond the program
  memcpy(avr->flash + avr->pc, jump_to_itself, sizeof jump_to_itself);
  avr->state = cpu_Running;
}

static void describe(const struct pin *pin, FILE *answers) {
  fprintf(answers, " %d %d", avr->data[DDRE_ADDRESS] >> pin->bit & 1, pin->level);
  for (unsigned long edge = pin->edge_count > EDGES ? pin->edge_count - EDGES : 0; edge < pin->edge_count; ++edge) {
    fprintf(answers, " %.9f", pin->edges[edge % EDGES]);
  }
}

static void answer(const char *request, FILE *answers) {
  struct input input = {.since = board_time()};
  const struct pin *pin = NULL;
  unsigned index;
  double seconds;
  const int fields =
      sscanf(request, "input %u %lf %lf %lf %d", &index, &input.volts, &input.slope, &input.noise, &input.chopped);
  if (fields == 5 && index < INPUTS) {
    inputs[index] = input;
  } else if (sscanf(request, "advance %lf", &seconds) == 1 && seconds >= 0) {
    advance(seconds);
  } else if (sscanf(request, "pin %u", &index) == 1 && (index == 5 || index == 2)) {
    pin = &pins[index == 2];
  } else if (!strcmp(request, "reset\n")) {
    avr_reset(avr);
  } else if (!strcmp(request, "hang\n")) {
    hang();
  } else if (strcmp(request, "booted\n")) {
    fail("unknown request");
  }
  fprintf(answers, "%.9f", board_time());
  if (pin) describe(pin, answers);
  if (!strcmp(request, "booted\n")) fprintf(answers, " %.9f", booted);
  fputc('\n', answers);
  fflush(answers);
}

static void build_board(const char *path) {
  static elf_firmware_t firmware;
  if (elf_read_firmware(path, &firmware)) fail("cannot read the firmware");
  avr = avr_make_mcu_by_name("atmega2560");
  if (!avr || avr_init(avr)) fail("simavr lacks the ATmega2560");
  avr_load_firmware(avr, &firmware);
  avr->frequency = FREQUENCY;
  avr->vcc = avr->avcc = MILLIVOLTS;
  avr->sleep = never_sleep;
  reset_core = avr->reset;
  avr->reset = on_reset;

  uart = (avr_uart_t *)peripheral(AVR_IOCTL_UART_GETIRQ('0'));
  avr_irq_register_notify(uart->io.irq + UART_IRQ_OUTPUT, on_transmit, NULL);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion, NULL);
  avr_timer_t *pwm_timer = (avr_timer_t *)peripheral(AVR_IOCTL_TIMER_GETIRQ('3'));
  for (int index = 0; index < 2; ++index) {
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('E'), pins[index].bit), on_level, &pins[index]);
    avr_register_io_write(avr, pwm_timer->comp[index].r_ocr, on_compare_written, &pwm_timer->comp[index]);
  }
}

static void burn_bootloader(const char *path) {
  enum { BOOT_SECTION = 0x3E000 };  // as a Mega's fuses set it
  FILE *file = fopen(path, "rb");
  if (!file || !fread(avr->flash + BOOT_SECTION, 1, avr->flashend + 1 - BOOT_SECTION, file)) fail("no bootloader");
  fclose(file);
  avr->codeend = avr->flashend;
  avr->pc = avr->reset_pc = BOOT_SECTION;
  stock = true;
}

int main(int count, char **arguments) {
  if (count != 4 && count != 5) fail("usage: harness FIRMWARE.elf SERIAL_FD paced|stepped [BOOTLOADER.bin]");
  serial = atoi(arguments[2]);
  fcntl(serial, F_SETFL, O_NONBLOCK);
  const bool paced = !strcmp(arguments[3], "paced");
  // simavr prints its own remarks on standard output, and poll() cannot see into a buffer.
  FILE *answers = fdopen(dup(STDOUT_FILENO), "w");
  if (!freopen("/dev/null", "w", stdout)) fail("cannot silence simavr");
  setvbuf(stdin, NULL, _IONBF, 0);
  srand48(1);
  build_board(arguments[1]);
  if (count == 5) burn_bootloader(arguments[4]);

  const double start = wall_time();
  for (;;) {
    if (paced) {
      const double ahead = fmax(board_time() - (wall_time() - start), 0);
      const struct timespec wait = {(time_t)ahead, fmod(ahead, 1) * 1e9};
      if (ppoll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, &wait, NULL) <= 0) {
        run_until(avr->cycle + SLICE);
        continue;
      }
    }
    char request[256];
    if (!fgets(request, sizeof request, stdin)) return 0;
    answer(request, answers);
  }
}
