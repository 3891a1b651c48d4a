// Checks the clocks of a process that `swaplock run --lock-time` has locked, and that presents nothing.
// With real=1, it checks that they are the kernel's instead. With cost=N, it times N reads a frame.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <threads.h>
#include "options.h"

#define CHECK(truth) ((truth) ? (void)0 : (printf("line %d: not so: %s\n", __LINE__, #truth), exit(1)))
enum { MS = 1000000, LENGTH = 30 * MS };

static long long now(clockid_t clock) {
  struct timespec time;
  CHECK(clock_gettime(clock, &time) == 0);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static struct timespec *deadline(clockid_t clock) {
  static struct timespec time;
  long long end = now(clock) + LENGTH;
  time = (struct timespec){end / 1000000000, end % 1000000000};
  return &time;
}

// A wait takes its real length, and moves the program's clock by that, to a few microseconds.
#define WAITS(...) do { \
    long long own = now(CLOCK_MONOTONIC), real = real_time(CLOCK_MONOTONIC); \
    __VA_ARGS__; \
    own = now(CLOCK_MONOTONIC) - own, real = real_time(CLOCK_MONOTONIC) - real; \
    if (own < LENGTH || own > LENGTH + MS / 10 || real < LENGTH - MS || real > LENGTH + 900 * MS) \
      printf("%s took %lld ns, and moved the clock by %lld\n", #__VA_ARGS__, real, own), exit(1); \
  } while (0)

// Allocators read the clock and wait under their own locks, so no hook may allocate at its first use.
void *malloc(size_t size) {
  void *__libc_malloc(size_t);
  static _Thread_local volatile int depth;
  if (depth++) _exit(3);
  pselect(0, NULL, NULL, NULL, &(struct timespec){0}, NULL);
  depth--;
  return __libc_malloc(size);
}

static void is_real(void) {
  for (clockid_t clock = CLOCK_REALTIME; clock <= CLOCK_MONOTONIC; clock++) {
    long long before = real_time(clock), own = now(clock);
    CHECK(before <= own && own <= real_time(clock));
  }
}

static void *wait_for_the_clock(void *unused) {
  for (long long end = now(CLOCK_MONOTONIC) + LENGTH; now(CLOCK_MONOTONIC) < end;) usleep(1000);
  return NULL;
}

static void *tick(void *unused) {
  while (now(CLOCK_MONOTONIC)) usleep(1000);
  return NULL;
}

static void time_reads(void) {
  const int reads = option("cost", 0), frames = 1000;
  long long spent = 0;
  for (int frame = 0; frame < frames; frame++, usleep(1)) {
    spent -= real_time(CLOCK_MONOTONIC);
    for (int i = 0; i < reads; i++) now(CLOCK_MONOTONIC);
    spent += real_time(CLOCK_MONOTONIC);
  }
  printf("cost ns=%.1f\n", (double)spent / reads / frames);
}

int main(int argc, char **argv) {
  words = argv;
  if (option("cost", 0)) return time_reads(), 0;
  if (option("real", 0)) return is_real(), puts("the clocks are real"), 0;

  // Work leaves no trace on any clock but the processor's.
  struct timeval day;
  long long start = now(CLOCK_MONOTONIC), date = now(CLOCK_REALTIME), used = now(CLOCK_THREAD_CPUTIME_ID);
  work(20);
  CHECK(now(CLOCK_MONOTONIC) == start && now(CLOCK_MONOTONIC_COARSE) == start && now(CLOCK_THREAD_CPUTIME_ID) > used);
  CHECK(gettimeofday(&day, NULL) == 0 && day.tv_sec * 1000000LL + day.tv_usec == date / 1000 && time(NULL) == day.tv_sec);
  CHECK(llabs(date - real_time(CLOCK_REALTIME)) < 5000LL * MS);

  // As a member that catches up does, it runs ahead: a deadline taken as it stands would be too late.
  void (*step)(long long, long long, long long) = dlsym(RTLD_DEFAULT, "swaplock_time_1_step");
  step(3000LL * MS, 3000LL * MS, 0);

  struct timespec length = {0, LENGTH};
  WAITS(usleep(LENGTH / 1000));
  WAITS(nanosleep(&length, NULL));
  WAITS(thrd_sleep(&length, NULL));
  WAITS(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, deadline(CLOCK_MONOTONIC), NULL));
  WAITS(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, deadline(CLOCK_REALTIME), NULL));
  WAITS(poll(NULL, 0, LENGTH / MS));
  WAITS(ppoll(NULL, 0, &length, NULL));
  WAITS(select(0, NULL, NULL, NULL, &(struct timeval){0, LENGTH / 1000}));
  WAITS(epoll_wait(epoll_create1(0), &(struct epoll_event){0}, 1, LENGTH / MS));
  WAITS(for (long long end = now(CLOCK_MONOTONIC) + LENGTH; now(CLOCK_MONOTONIC) < end;));

  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_cond_t condition = PTHREAD_COND_INITIALIZER, steady;
  pthread_condattr_t attributes;
  pthread_condattr_init(&attributes), pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
  pthread_cond_init(&steady, &attributes), pthread_mutex_lock(&mutex);
  WAITS(pthread_cond_timedwait(&condition, &mutex, deadline(CLOCK_REALTIME)));
  WAITS(pthread_cond_timedwait(&steady, &mutex, deadline(CLOCK_MONOTONIC)));
  WAITS(pthread_cond_clockwait(&condition, &mutex, CLOCK_MONOTONIC, deadline(CLOCK_MONOTONIC)));
  WAITS(pthread_mutex_timedlock(&mutex, deadline(CLOCK_REALTIME)));
  sem_t semaphore;
  sem_init(&semaphore, 0, 0);
  WAITS(sem_timedwait(&semaphore, deadline(CLOCK_REALTIME)));
  WAITS(syscall(SYS_futex, &(int){0}, FUTEX_WAIT_BITSET_PRIVATE, 0, deadline(CLOCK_MONOTONIC), NULL, -1));
  int timer = timerfd_create(CLOCK_MONOTONIC, 0);
  struct itimerspec setting = {.it_value = *deadline(CLOCK_MONOTONIC)};
  WAITS(for (long long end = now(CLOCK_MONOTONIC) + LENGTH, count; now(CLOCK_MONOTONIC) < end;)
          CHECK(timerfd_settime(timer, TFD_TIMER_ABSTIME, &setting, NULL) == 0 && read(timer, &count, 8) == 8));

  // Another thread moves the clock only while this one waits for it, and can be cancelled in a wait.
  pthread_t thread;
  WAITS(pthread_create(&thread, NULL, wait_for_the_clock, NULL), pthread_join(thread, NULL));
  pthread_create(&thread, NULL, tick, NULL);
  start = now(CLOCK_MONOTONIC);
  work(100);
  CHECK(now(CLOCK_MONOTONIC) == start);
  CHECK(pthread_cancel(thread) == 0 && pthread_join(thread, NULL) == 0);

  // A library with a driver's name has the real clocks. So have children.
  long long (*driver_time)(void) = dlsym(dlopen(getenv("DRIVER"), RTLD_NOW), "driver_time");
  CHECK(driver_time && llabs(driver_time() - real_time(CLOCK_MONOTONIC)) < 1000 * MS);
  int status;
  if (!fork()) is_real(), execl(argv[0], argv[0], "real=1", NULL);
  CHECK(wait(&status) > 0 && status == 0);
  puts("the clocks are locked");
}

long long driver_time(void) { return now(CLOCK_MONOTONIC); }
