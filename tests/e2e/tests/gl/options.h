// Options as NAME=NUMBER words, and the kernel's own clock.
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static char **words;

static inline double option(const char *name, double fallback) {
  size_t length = strlen(name);
  for (char **word = words + 1; *word; word++)
    if (!strncmp(*word, name, length) && (*word)[length] == '=') return atof(*word + length + 1);
  return fallback;
}

// In nanoseconds. No preloaded library changes what the system call says.
static inline long long real_time(clockid_t clock) {
  struct timespec now;
  syscall(SYS_clock_gettime, clock, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static inline void work(double milliseconds) {
  for (long long end = real_time(CLOCK_MONOTONIC) + milliseconds * 1e6; real_time(CLOCK_MONOTONIC) < end;);
}
