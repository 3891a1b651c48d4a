// Its picture is its toolkit's clock, in milliseconds. Define GLFW or SDL.
//   column=N     where its window is
//   work=MS      each frame keeps the processor busy for this long
//   limit=FPS    a frame limiter, which sleeps after the swap; before=1 puts it before, and spin=1 makes it poll
//   load=MS      before frame at=N (0), it waits this long for a thread that waits for the clock
//   idle=MS      it draws only when a wait for events has timed out (GLFW)
//   twin=1       it draws a second window first, and reads the clock for each (GLFW)
//   open=MS      it is busy for this long between opening the two windows, each of which GLFW swaps once
//   sound=1      a thread reads the clock and sleeps, as a mixer does
#include <GL/glx.h>
#include <pthread.h>
#ifdef GLFW
#include <GLFW/glfw3.h>
#define LOOK_UP glfwGetProcAddress
#define SECONDS glfwGetTime()
#define SWAP (glfwSwapBuffers(window), glfwPollEvents())
#else
#include "sdl.h"
#define LOOK_UP SDL_GL_GetProcAddress
#define SECONDS (SDL_GetTicks() / 1e3)
#define SWAP (SDL_GL_SwapWindow(window), SDL_PumpEvents())
#endif
#define glClearColor ((void (*)(float, float, float, float))LOOK_UP("glClearColor"))
#define glClear ((void (*)(GLbitfield))LOOK_UP("glClear"))
#include "options.h"
#include "window.h"

static void *load(void *unused) {
  for (double end = SECONDS + option("load", 0) / 1e3; SECONDS < end;) usleep(5000);
  return NULL;
}

static void *mix(void *unused) {
  while (SECONDS >= 0) usleep(7000);
  return NULL;
}

static void limit(void) {
  static double last;
  double end = last + 1 / option("limit", 1e9), left = end - SECONDS;
  if (option("spin", 0)) while (SECONDS < end);
  else if (left > 0) usleep(left * 1e6);
  last = SECONDS;
}

int main(int argc, char **argv) {
  words = argv;
  int x = 128 * option("column", 0);
#ifdef GLFW
  CHECK(glfwInit());
  GLFWwindow *window = glfwCreateWindow(48, 48, "", NULL, NULL);
  CHECK(window);
  glfwSetWindowPos(window, x, 256);
  work(option("open", 0));
  GLFWwindow *twin = option("twin", 0) ? glfwCreateWindow(48, 48, "", NULL, NULL) : NULL;
  if (twin) glfwSetWindowPos(twin, x, 384);
  glfwMakeContextCurrent(window);
#else
  CHECK(SDL_Init(SDL_INIT_VIDEO) == 0);
  void *window = SDL_CreateWindow("", x, 256, 48, 48, SDL_WINDOW_OPENGL);
  CHECK(window && SDL_GL_CreateContext(window));
#endif
  pthread_t thread;
  if (option("sound", 0)) pthread_create(&thread, NULL, mix, NULL);
  for (int frame = 0;; frame++) {
    if (option("load", 0) && frame == option("at", 0)) pthread_create(&thread, NULL, load, NULL), pthread_join(thread, NULL);
#ifdef GLFW
    for (double end = SECONDS + option("idle", 0) / 1e3, left; (left = end - SECONDS) > 1e-6;) glfwWaitEventsTimeout(left);
    if (twin) glfwMakeContextCurrent(twin), draw(SECONDS * 1e3), glfwSwapBuffers(twin), glfwMakeContextCurrent(window);
#endif
    work(option("work", 0));
    draw(SECONDS * 1e3);
    if (option("before", 0)) limit();
    SWAP;
    if (!option("before", 0)) limit();
  }
}
