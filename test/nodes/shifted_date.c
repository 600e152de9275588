/* Preloaded, this shifts the date that ROS sees by the nanoseconds in the file $WEC_TEST_DATE_SHIFT. */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

int rcutils_system_time_now(int64_t *now) {
  static volatile int64_t *shift;
  if (!shift) shift = mmap(0, sizeof *shift, PROT_READ, MAP_SHARED, open(getenv("WEC_TEST_DATE_SHIFT"), O_RDONLY), 0);
  struct timespec date;
  clock_gettime(CLOCK_REALTIME, &date);
  *now = date.tv_sec * 1000000000LL + date.tv_nsec + *shift;
  return 0;
}
