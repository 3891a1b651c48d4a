// What the test programs share: a window, a numbered frame, and a check that ends the program.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(truth) ((truth) ? (void)0 : (printf("line %d: not so: %s\n", __LINE__, #truth), exit(1)))

static Display *display;
static GLXFBConfig config;

static inline void open_display(void) {
  int wanted[] = {GLX_DOUBLEBUFFER, True, GLX_RED_SIZE, 8, GLX_DRAWABLE_TYPE, GLX_WINDOW_BIT | GLX_PBUFFER_BIT, None}, count;
  CHECK(display = XOpenDisplay(NULL));
  GLXFBConfig *configs = glXChooseFBConfig(display, 0, wanted, &count);
  CHECK(configs);
  config = configs[0];
}

// Below the cells of the Vulkan members.
static inline Window hidden_window(int column) {
  XVisualInfo *visual = glXGetVisualFromFBConfig(display, config);
  Window root = DefaultRootWindow(display);
  XSetWindowAttributes set = {.colormap = XCreateColormap(display, root, visual->visual, AllocNone)};
  return XCreateWindow(display, root, 128 * column, 256, 48, 48, 0, visual->depth, InputOutput, visual->visual,
                       CWColormap | CWBorderPixel, &set);
}

static inline Window open_window(int column) {
  Window window = hidden_window(column);
  XMapWindow(display, window);
  XSync(display, False);
  return window;
}

static inline GLXContext new_context(void) { return glXCreateNewContext(display, config, GLX_RGBA_TYPE, NULL, True); }

static inline int lists(const char *list, const char *name) {
  for (const char *at = list; at && (at = strstr(at, name)); at++)
    if ((at == list || at[-1] == ' ') && strchr(" ", at[strlen(name)])) return 1;
  return 0;
}

// The colour is the frame's number, as in the samples.
static inline void draw(unsigned frame) {
  glClearColor((frame >> 16 & 255) / 255.f, (frame >> 8 & 255) / 255.f, (frame & 255) / 255.f, 1);
  glClear(GL_COLOR_BUFFER_BIT);
}
