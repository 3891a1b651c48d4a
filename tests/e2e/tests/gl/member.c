// A tile of a wall that knows only GLX_NV_swap_group. Usage: member COLUMN WORK_MS [WINDOWS]
// Each window has a thread. The first takes orders from standard input, and prints the frame counter.
#include <GL/glx.h>
#include <poll.h>
#include <pthread.h>
#include <unistd.h>
#include "window.h"

#define FIND(type, name) type name = (type)glXGetProcAddress((const GLubyte *)#name)

static Window windows[2];
static int work;
static pthread_barrier_t begun;

// It comes straight after the swap of `frame`.
static void obey(const char *order, unsigned frame) {
  int number;
  if (sscanf(order, "stall %d", &number) == 1) puts("stalling"), usleep(1000 * number);
  if (sscanf(order, "resize %d", &number) == 1) XResizeWindow(display, windows[0], number, number), XSync(display, False);
  if (!strcmp(order, "read\n")) {
    GLubyte pixel[4];
    glReadBuffer(GL_FRONT);
    glReadPixels(1, 1, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, pixel);
    glReadBuffer(GL_BACK);
  }
  if (!strcmp(order, "flush\n")) {
    glDrawBuffer(GL_FRONT);
    draw(frame);
    glFlush();
    glDrawBuffer(GL_BACK);
  }
  printf("done %s", order);
}

static void *run(void *argument) {
  FIND(PFNGLXQUERYFRAMECOUNTNVPROC, glXQueryFrameCountNV);
  Window *window = argument;
  CHECK(glXMakeCurrent(display, *window, new_context()));
  pthread_barrier_wait(&begun);
  for (unsigned frame = 0;; frame++) {
    char order[64];
    GLuint count;
    draw(frame);
    usleep(1000 * work);
    glXSwapBuffers(display, *window);
    if (window != windows) continue;
    // Before the counter, whose query would wait for the swap.
    if (poll(&(struct pollfd){0, POLLIN, 0}, 1, 0) > 0 && fgets(order, sizeof order, stdin)) obey(order, frame);
    CHECK(glXQueryFrameCountNV(display, 0, &count));
    printf("swapped frame=%u count=%u\n", frame, count);
  }
}

int main(int argc, char **argv) {
  int count = argc > 3 ? atoi(argv[3]) : 1;
  work = atoi(argv[2]);
  setvbuf(stdin, NULL, _IONBF, 0);
  setvbuf(stdout, NULL, _IOLBF, 0);
  XInitThreads();
  open_display();
  CHECK(lists(glXQueryExtensionsString(display, 0), "GLX_NV_swap_group"));
  FIND(PFNGLXQUERYMAXSWAPGROUPSNVPROC, glXQueryMaxSwapGroupsNV);
  FIND(PFNGLXJOINSWAPGROUPNVPROC, glXJoinSwapGroupNV);
  FIND(PFNGLXBINDSWAPBARRIERNVPROC, glXBindSwapBarrierNV);
  GLuint groups, barriers;
  CHECK(glXQueryMaxSwapGroupsNV(display, 0, &groups, &barriers) && groups > 0 && barriers > 0);
  // No context has been current on them yet.
  for (int i = 0; i < count; i++) CHECK(glXJoinSwapGroupNV(display, windows[i] = open_window(atoi(argv[1]) + i), 1));
  pthread_barrier_init(&begun, NULL, count + 1);
  pthread_t thread;
  CHECK(glXBindSwapBarrierNV(display, 1, 1));
  for (int i = 0; i < count; i++) pthread_create(&thread, NULL, run, &windows[i]);
  pthread_barrier_wait(&begun);
  pthread_join(thread, NULL);
}
