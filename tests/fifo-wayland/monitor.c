// A Weston module that puts a virtual monitor on the headless backend, whose own frames come from a
// relative timer and are tied to no vblank. The variables and the log are those of ../fifo-x/monitor.c,
// except that:
//
//   - the lead is Weston's repaint window, in whole milliseconds, and is Weston's own 7 ms unless set;
//   - WINDOW counts surfaces, and SERIAL their commits that have a picture.
#include <libweston/libweston.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>

// Exported for backends, but in no installed header.
void weston_output_finish_frame(struct weston_output *, const struct timespec *, uint32_t flags);
#define ON_VBLANK 7u  // wp_presentation's vsync, hw_clock and hw_completion
#define NO_FRAME (1u << 31)

struct window {
  struct wl_listener committed, destroyed;
  unsigned id, serial, logged;
};

static struct weston_output *output;
static double period_ns, phase_ns;
static FILE *shown;
static int timer;

static double setting(const char *name, double fallback) { return getenv(name) ? atof(getenv(name)) : fallback; }

static struct timespec time_of(uint64_t vblank) {
  uint64_t at = vblank * period_ns + phase_ns;
  return (struct timespec){at / 1000000000, at % 1000000000};
}

static uint64_t latest_vblank(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (now.tv_sec * 1e9 + now.tv_nsec - phase_ns) / period_ns;
}

static void committed(struct wl_listener *listener, void *surface) {
  struct window *window = wl_container_of(listener, window, committed);
  window->serial += ((struct weston_surface *)surface)->width > 0;
}

static void destroyed(struct wl_listener *listener, void *surface) {
  struct window *window = wl_container_of(listener, window, destroyed);
  wl_list_remove(&window->committed.link);
  wl_list_remove(&window->destroyed.link);
  free(window);
}

static void created(struct wl_listener *listener, void *data) {
  static unsigned count;
  struct weston_surface *surface = data;
  struct window *window = malloc(sizeof *window);
  *window = (struct window){.committed.notify = committed, .destroyed.notify = destroyed, .id = ++count};
  wl_signal_add(&surface->commit_signal, &window->committed);
  wl_signal_add(&surface->destroy_signal, &window->destroyed);
}

// The shell's own surfaces are no windows.
static void log_picture(struct weston_surface *surface, uint64_t vblank) {
  struct wl_listener *listener = wl_signal_get(&surface->destroy_signal, destroyed);
  if (!listener || !surface->role_name || strcmp(surface->role_name, "xdg_toplevel")) return;
  struct window *window = wl_container_of(listener, window, destroyed);
  uint32_t pixels[32 * 32] = {0}, hash = 0;
  int width = surface->width < 32 ? surface->width : 32, height = surface->height < 32 ? surface->height : 32;
  if (window->logged == window->serial || weston_surface_copy_content(surface, pixels, sizeof pixels, 0, 0, width, height)) return;
  for (int i = 0; i < width * height; i++) hash = (hash ^ (pixels[i] = __builtin_bswap32(pixels[i]) >> 8)) * 16777619u;
  fprintf(shown, "%u %u %lu %u %u\n", window->id, window->logged = window->serial, vblank, pixels[width + 1], hash);
}

static void read_lead(void) {
  FILE *file = getenv("MONITOR_LEAD_FILE") ? fopen(getenv("MONITOR_LEAD_FILE"), "r") : NULL;
  double micros;
  if (file && fscanf(file, "%lf", &micros) == 1) output->compositor->repaint_msec = micros / 1e3;
  if (file) fclose(file);
}

// As with a page flip, the picture is shown at the next vblank even if Weston is stopped meanwhile.
static int repaint(struct weston_output *output) {
  struct weston_view *view;
  output->msc = latest_vblank() + 1;
  if (shown) {
    wl_list_for_each(view, &output->compositor->view_list, link) log_picture(view->surface, output->msc);
    fflush(shown);
  }
  read_lead();
  return timerfd_settime(timer, TFD_TIMER_ABSTIME, &(struct itimerspec){.it_value = time_of(output->msc)}, NULL);
}

static int finish(uint32_t flags) {
  struct timespec stamp = time_of(output->msc);
  weston_output_finish_frame(output, &stamp, flags);
  return 0;
}

static int flipped(int fd, uint32_t mask, void *data) {
  timerfd_settime(timer, 0, &(struct itimerspec){0}, NULL);
  return finish(ON_VBLANK);
}

static int start_repaint_loop(struct weston_output *output) {
  uint64_t vblank = latest_vblank();
  if (vblank > output->msc) output->msc = vblank;  // Rounding must not take Weston's time back.
  return finish(NO_FRAME);
}

WL_EXPORT int wet_module_init(struct weston_compositor *compositor, int *argc, char **argv) {
  static struct wl_listener on_surface = {.notify = created};
  if (wl_list_empty(&compositor->output_list) || (timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC)) < 0) return -1;
  period_ns = 1e9 / setting("MONITOR_HZ", 60);
  phase_ns = 1e3 * setting("MONITOR_PHASE_US", 0);
  if (getenv("MONITOR_LOG")) shown = fopen(getenv("MONITOR_LOG"), "we");
  compositor->repaint_msec = setting("MONITOR_LEAD_US", 7000) / 1e3;
  // As on the DRM backend. The headless one takes CLOCK_MONOTONIC_RAW, which drifts off the grid.
  compositor->presentation_clock = CLOCK_MONOTONIC;
  output = wl_container_of(compositor->output_list.next, output, link);
  output->current_mode->refresh = 1e12 / period_ns + 0.5;
  output->repaint = (void *)repaint;  // Its other parameters differ between versions.
  output->start_repaint_loop = start_repaint_loop;
  wl_signal_add(&compositor->create_surface_signal, &on_surface);
  return wl_event_loop_add_fd(wl_display_get_event_loop(compositor->wl_display), timer, WL_EVENT_READABLE, flipped, NULL) ? 0 : -1;
}
