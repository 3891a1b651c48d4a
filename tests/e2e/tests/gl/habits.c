// A plain GLX program with the habits of real ones. Its picture is its frame number.
//   column=N     where its first window is
//   windows=N    how many it draws in turn; shared=1 gives them all one context
//   zero=1       all but the first have swap interval 0; zero=2, all but the last
//   nv=1         they join group 1 and barrier 1 by GLX_NV_swap_group
//   hidden=1     first, a window that is never mapped gets a context; hidden=2 draws to it too
//   work=MS      each frame takes this long, and frame at=N takes stall=MS
//   finish=1     it calls glFinish after each swap, and prints the time; finish=2 draws a point first
//   frames=N     at interval 0, it prints the mean time of this many frames, and ends
#include <GL/glx.h>
#include "options.h"
#include "window.h"

#define CALL(type, name) ((type)glXGetProcAddressARB((const GLubyte *)#name))

static void time_frames(Window window, int frames) {
  CALL(PFNGLXSWAPINTERVALEXTPROC, glXSwapIntervalEXT)(display, window, 0);
  long long start = 0;
  for (int frame = -100; frame < frames; frame++) {
    if (frame == 0) start = real_time(CLOCK_MONOTONIC);
    draw(frame), glXSwapBuffers(display, window);
  }
  printf("cost ns=%lld\n", (real_time(CLOCK_MONOTONIC) - start) / frames);
}

int main(int argc, char **argv) {
  words = argv;
  setlinebuf(stdout);
  open_display();
  int count = option("windows", 1), zero = option("zero", 0), finish = option("finish", 0);
  Window windows[8];
  GLXContext contexts[8];
  if (option("hidden", 0)) CHECK(glXMakeCurrent(display, hidden_window(0), new_context()));
  if (option("hidden", 0) > 1) draw(0), glFlush();
  for (int i = 0; i < count; i++) {
    windows[i] = open_window(option("column", 0) + i);
    contexts[i] = i && option("shared", 0) ? contexts[0] : new_context();
    CHECK(glXMakeCurrent(display, windows[i], contexts[i]));
    if (zero) CALL(PFNGLXSWAPINTERVALEXTPROC, glXSwapIntervalEXT)(display, windows[i], i == (zero > 1 ? count - 1 : 0));
    if (!option("nv", 0)) continue;
    CHECK(lists(glXQueryExtensionsString(display, 0), "GLX_NV_swap_group"));
    CHECK(CALL(PFNGLXJOINSWAPGROUPNVPROC, glXJoinSwapGroupNV)(display, windows[i], 1));
    CHECK(CALL(PFNGLXBINDSWAPBARRIERNVPROC, glXBindSwapBarrierNV)(display, 1, 1));
  }
  if (option("frames", 0)) return time_frames(windows[0], option("frames", 0)), 0;
  for (int frame = 0;; frame++) {
    usleep(1000 * (frame == option("at", -1) ? option("stall", 0) : option("work", 0)));
    for (int i = 0; i < count; i++) {
      if (count > 1) glXMakeCurrent(display, windows[i], contexts[i]);
      draw(frame);
      glXSwapBuffers(display, windows[i]);
      if (finish > 1) glBegin(GL_POINTS), glVertex2f(0.9, 0.9), glEnd();
      if (finish) glFinish();
    }
    if (finish) printf("flip frame=%d at=%lld\n", frame, real_time(CLOCK_MONOTONIC));
  }
}
