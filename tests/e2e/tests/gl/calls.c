// Each call and error of the extensions, found by linking. Usage: calls CASE
#define GLX_GLXEXT_PROTOTYPES
#include <GL/glx.h>
#include <X11/Xmd.h>
#include <GL/glxproto.h>
#include <poll.h>
#include <unistd.h>
#include "window.h"

static const XID NO_DRAWABLE = 0x1234567;
static int raised, bad_drawable;

static int note_error(Display *from, XErrorEvent *error) { return raised = error->error_code; }

// The error since the last look, or 0.
static int error(void) {
  XSync(display, False);
  int code = raised;
  raised = 0;
  return code;
}

static GLuint group_of(GLXDrawable drawable) {
  GLuint group, barrier;
  CHECK(glXQuerySwapGroupNV(display, drawable, &group, &barrier));
  return group;
}

static GLuint barrier_of(GLXDrawable drawable) {
  GLuint group, barrier;
  CHECK(glXQuerySwapGroupNV(display, drawable, &group, &barrier));
  return barrier;
}

static unsigned attribute(GLXDrawable drawable, int name) {
  unsigned value;
  glXQueryDrawable(display, drawable, name, &value);
  return value;
}

static void swap(GLXDrawable drawable, int frames) {
  static unsigned frame;
  while (frames--) draw(frame++), glXSwapBuffers(display, drawable);
}

static void strings(void) {
  const char *names[] = {"GLX_NV_swap_group", "GLX_SGIX_swap_group", "GLX_SGIX_swap_barrier", "GLX_SGI_video_sync",
                         "GLX_MESA_swap_control", "GLX_SGI_swap_control", "GLX_EXT_swap_control", "GLX_ARB_create_context"};
  for (int i = 0; i < 8; i++) {
    CHECK(lists(glXGetClientString(display, GLX_EXTENSIONS), names[i]));
    CHECK(lists(glXQueryExtensionsString(display, 0), names[i]));
  }
  CHECK(!strstr(glXGetClientString(display, GLX_VENDOR), "GLX_"));
}

static void nv(void) {
  GLuint groups, barriers, group, barrier, count, later;
  CHECK(glXQueryMaxSwapGroupsNV(display, 0, &groups, &barriers) && groups == 64 && barriers == 64);
  CHECK(!glXQueryMaxSwapGroupsNV(display, 1, &group, &barrier));
  GLXWindow window = glXCreateWindow(display, config, open_window(0), NULL);
  CHECK(group_of(window) == 0 && barrier_of(window) == 0);
  CHECK(!glXQueryFrameCountNV(display, 0, &count) && !glXResetFrameCountNV(display, 0));
  CHECK(glXJoinSwapGroupNV(display, window, groups) && group_of(window) == groups);
  CHECK(glXJoinSwapGroupNV(display, window, 2) && group_of(window) == 2);
  CHECK(!glXJoinSwapGroupNV(display, window, groups + 1) && group_of(window) == 2);
  CHECK(glXBindSwapBarrierNV(display, 2, barriers) && barrier_of(window) == barriers);
  CHECK(!glXBindSwapBarrierNV(display, 2, barriers + 1) && barrier_of(window) == barriers);
  CHECK(!glXBindSwapBarrierNV(display, 0, 1) && !glXBindSwapBarrierNV(display, groups + 1, 1));

  // A pbuffer is always ready, so it does not hold up the swaps below.
  GLXPbuffer pbuffer = glXCreatePbuffer(display, config, (int[]){GLX_PBUFFER_WIDTH, 8, GLX_PBUFFER_HEIGHT, 8, None});
  CHECK(glXJoinSwapGroupNV(display, pbuffer, 2) && barrier_of(pbuffer) == barriers);
  CHECK(glXMakeContextCurrent(display, window, window, new_context()));
  CHECK(group_of(window) == 2 && barrier_of(window) == barriers);
  swap(window, 2);
  CHECK(glXQueryFrameCountNV(display, 0, &count));
  swap(window, 10);
  CHECK(glXQueryFrameCountNV(display, 0, &later) && later >= count + 9);
  CHECK(glXResetFrameCountNV(display, 0) && glXQueryFrameCountNV(display, 0, &count) && count < 8);
  CHECK(!glXQueryFrameCountNV(display, 1, &count) && !glXResetFrameCountNV(display, 1));
  CHECK(glXBindSwapBarrierNV(display, 2, 0) && barrier_of(window) == 0);
  CHECK(glXJoinSwapGroupNV(display, window, 0) && group_of(window) == 0);
  CHECK(error() == 0);

  glXDestroyPbuffer(display, pbuffer);
  XID invalid[] = {None, NO_DRAWABLE, pbuffer};
  for (int i = 0; i < 3; i++) {
    CHECK(!glXJoinSwapGroupNV(display, invalid[i], 1) && error() == bad_drawable);
    CHECK(!glXQuerySwapGroupNV(display, invalid[i], &group, &barrier) && error() == bad_drawable);
  }
}

// Another process is the master of barrier 1.
static void not_master(void) {
  GLuint count;
  CHECK(glXJoinSwapGroupNV(display, open_window(3), 1) && glXBindSwapBarrierNV(display, 1, 1));
  CHECK(!glXResetFrameCountNV(display, 0) && glXQueryFrameCountNV(display, 0, &count) && count > 0);
}

static void sgix(void) {
  int max = -1;
  CHECK(!glXQueryMaxSwapBarriersSGIX(display, 1, &max) && error() == BadValue && max == -1);
  CHECK(glXQueryMaxSwapBarriersSGIX(display, 0, &max) && max == 64);
  Window one = open_window(0), two = open_window(1), three = open_window(2);
  glXJoinSwapGroupSGIX(display, one, two);
  CHECK(group_of(one) != 0 && group_of(one) == group_of(two) && group_of(three) == 0);
  glXBindSwapBarrierSGIX(display, one, max);
  CHECK(glXMakeCurrent(display, two, new_context()) && glXMakeCurrent(display, one, glXGetCurrentContext()));
  CHECK(barrier_of(one) == max && barrier_of(two) == max && error() == 0);

  int refused[] = {max, max + 1, -1};
  for (int i = 0; i < 3; i++) {
    glXBindSwapBarrierSGIX(display, three, refused[i]);
    CHECK(error() == BadValue && barrier_of(three) == 0);
  }
  glXBindSwapBarrierSGIX(display, NO_DRAWABLE, 1);
  CHECK(error() == bad_drawable);
  glXJoinSwapGroupSGIX(display, NO_DRAWABLE, one);
  CHECK(error() == bad_drawable);
  glXJoinSwapGroupSGIX(display, one, NO_DRAWABLE);
  CHECK(error() == bad_drawable && group_of(one) == group_of(two));

  glXBindSwapBarrierSGIX(display, two, 0);
  CHECK(barrier_of(one) == 0);
  glXJoinSwapGroupSGIX(display, one, None);
  CHECK(group_of(one) == 0 && group_of(two) != 0 && error() == 0);
}

// Each GLXWindow has buffers, and so a Vulkan surface, of its own.
static void lifetimes(void) {
  Window parent = open_window(0);
  CHECK(glXJoinSwapGroupNV(display, parent, 3));
  glXBindSwapBarrierSGIX(display, parent, 4);
  for (int i = 0; i < 3; i++) {
    GLXWindow window = glXCreateWindow(display, config, parent, NULL);
    GLXContext context = new_context();
    CHECK(glXMakeContextCurrent(display, window, window, context));
    swap(window, 2);
    CHECK(group_of(window) == 3 && barrier_of(window) == 4);
    glXMakeContextCurrent(display, None, None, NULL);
    glXDestroyContext(display, context);
    glXDestroyWindow(display, window);
  }
  CHECK(group_of(parent) == 3 && error() == 0);
  // The new connection is likely to have the old one's address, and its window the same id.
  XCloseDisplay(display);
  open_display();
  CHECK(group_of(open_window(0)) == 0);
}

static void intervals(void) {
  CHECK(glXSwapIntervalMESA(1) == GLX_BAD_CONTEXT && glXSwapIntervalSGI(1) == GLX_BAD_CONTEXT);
  CHECK(glXGetSwapIntervalMESA() == 0);
  Window window = open_window(0);
  CHECK(glXMakeCurrent(display, window, new_context()));
  CHECK(glXSwapIntervalMESA(2) == 0 && glXGetSwapIntervalMESA() == 2);
  CHECK(glXSwapIntervalSGI(3) == 0 && attribute(window, GLX_SWAP_INTERVAL_EXT) == 3);
  CHECK(glXSwapIntervalSGI(0) == GLX_BAD_VALUE && glXSwapIntervalSGI(-1) == GLX_BAD_VALUE);
  glXSwapIntervalEXT(display, window, -1);
  CHECK(error() == BadValue && glXGetSwapIntervalMESA() == 3);
  glXSwapIntervalEXT(display, NO_DRAWABLE, 1);
  CHECK(error() == BadWindow);
  CHECK(attribute(window, GLX_MAX_SWAP_INTERVAL_EXT) == 255);
  CHECK(glXSwapIntervalMESA(-1) == 0 && glXGetSwapIntervalMESA() == 255);
  glXSwapIntervalEXT(display, window, 0);
  CHECK(glXGetSwapIntervalMESA() == 0 && error() == 0);
}

// It swaps at each interval in turn, until the test has seen enough and writes a line.
static void rates(void) {
  Window window = open_window(0);
  CHECK(glXMakeCurrent(display, window, new_context()));
  for (int step = 0; step < 4; step++) {
    if (step == 0) glXSwapIntervalMESA(2);
    if (step == 1) glXSwapIntervalEXT(display, window, 0);
    if (step == 2) glXSwapIntervalSGI(3);
    if (step == 3) glXSwapIntervalEXT(display, window, 1);
    swap(window, 3);
    printf("step %d\n", step);
    while (!poll(&(struct pollfd){0, POLLIN, 0}, 1, 0)) swap(window, 1), usleep(2000);
    getchar();
  }
}

static void video_sync(void) {
  unsigned before, after;
  CHECK(glXGetVideoSyncSGI(&before) == GLX_BAD_CONTEXT && glXWaitVideoSyncSGI(1, 0, &before) == GLX_BAD_CONTEXT);
  CHECK(glXMakeCurrent(display, open_window(0), new_context()));
  CHECK(glXWaitVideoSyncSGI(0, 0, &after) == GLX_BAD_VALUE && glXWaitVideoSyncSGI(-1, 0, &after) == GLX_BAD_VALUE);
  CHECK(glXWaitVideoSyncSGI(2, -1, &after) == GLX_BAD_VALUE);
  CHECK(glXGetVideoSyncSGI(&before) == 0);
  CHECK(glXWaitVideoSyncSGI(4, 3, &after) == 0 && after % 4 == 3 && after > before);
  CHECK(glXWaitVideoSyncSGI(4, 7, &before) == 0 && before % 4 == 3 && before > after);
  CHECK(glXGetVideoSyncSGI(&after) == 0 && after >= before);
  printf("video count=%u\n", after);
}

// Without the layer it is Mesa's GLX, and says so.
static void unlocked(void) {
  GLuint groups, barriers;
  Window window = open_window(0);
  CHECK(!lists(glXQueryExtensionsString(display, 0), "GLX_NV_swap_group"));
  CHECK(glXQueryMaxSwapGroupsNV(display, 0, &groups, &barriers) && groups == 0 && barriers == 0);
  CHECK(!glXJoinSwapGroupNV(display, window, 1) && glXMakeCurrent(display, window, new_context()));
  swap(window, 2);
}

int main(int argc, char **argv) {
  int events;
  setvbuf(stdout, NULL, _IOLBF, 0);
  open_display();
  glXQueryExtension(display, &bad_drawable, &events);
  bad_drawable += GLXBadDrawable;
  XSetErrorHandler(note_error);
#define CASE(name) if (!strcmp(argv[1], #name)) return name(), XCloseDisplay(display), 0
  CASE(strings);
  CASE(nv);
  CASE(not_master);
  CASE(sgix);
  CASE(lifetimes);
  CASE(intervals);
  CASE(rates);
  CASE(video_sync);
  CASE(unlocked);
  return 2;
}
