// Finds the calls in a toolkit's own way, joins barrier 1, and draws. Define GLFW, SDL, GLEW or EPOXY.
// Usage: toolkit COLUMN
#if defined GLEW
#include <GL/glxew.h>
#elif defined EPOXY
#include <epoxy/glx.h>
#else
#include <GL/glx.h>
#endif

// These two open libGL themselves, and are not linked to it.
#if defined GLFW
#include <GLFW/glfw3.h>
#define LOOK_UP glfwGetProcAddress
#elif defined SDL
#include "sdl.h"
#define LOOK_UP SDL_GL_GetProcAddress
#endif
#ifdef LOOK_UP
#define glClearColor ((void (*)(float, float, float, float))LOOK_UP("glClearColor"))
#define glClear ((void (*)(GLbitfield))LOOK_UP("glClear"))
#define glXGetCurrentDisplay ((Display *(*)(void))LOOK_UP("glXGetCurrentDisplay"))
#define glXGetCurrentDrawable ((GLXDrawable (*)(void))LOOK_UP("glXGetCurrentDrawable"))
#define glXQueryExtensionsString ((const char *(*)(Display *, int))LOOK_UP("glXQueryExtensionsString"))
#define glXJoinSwapGroupNV ((PFNGLXJOINSWAPGROUPNVPROC)LOOK_UP("glXJoinSwapGroupNV"))
#define glXBindSwapBarrierNV ((PFNGLXBINDSWAPBARRIERNVPROC)LOOK_UP("glXBindSwapBarrierNV"))
#endif
#include "window.h"

int main(int argc, char **argv) {
  int column = atoi(argv[1]);
#if defined GLFW
  // Ending GLFW unloads libGL.
  CHECK(glfwInit() && glfwCreateWindow(48, 48, "", NULL, NULL));
  glfwTerminate();
  CHECK(glfwInit());
  GLFWwindow *window = glfwCreateWindow(48, 48, "", NULL, NULL);
  CHECK(window);
  glfwSetWindowPos(window, 128 * column, 256);
  glfwMakeContextCurrent(window);
  CHECK(glfwExtensionSupported("GLX_NV_swap_group"));
#define SWAP glfwSwapBuffers(window)
#elif defined SDL
  CHECK(SDL_Init(SDL_INIT_VIDEO) == 0);
  void *window = SDL_CreateWindow("", 128 * column, 256, 48, 48, SDL_WINDOW_OPENGL);
  CHECK(window && SDL_GL_CreateContext(window));
  CHECK(lists(glXQueryExtensionsString(glXGetCurrentDisplay(), 0), "GLX_NV_swap_group"));
#define SWAP SDL_GL_SwapWindow(window)
#else
#ifdef GLEW
  // GLEW has no GLX 1.3 until a context is current.
  glXChooseFBConfig = (PFNGLXCHOOSEFBCONFIGPROC)glXGetProcAddressARB((const GLubyte *)"glXChooseFBConfig");
  glXGetVisualFromFBConfig = (PFNGLXGETVISUALFROMFBCONFIGPROC)glXGetProcAddressARB((const GLubyte *)"glXGetVisualFromFBConfig");
  glXCreateNewContext = (PFNGLXCREATENEWCONTEXTPROC)glXGetProcAddressARB((const GLubyte *)"glXCreateNewContext");
#endif
  open_display();
  Window window = open_window(column);
  CHECK(glXMakeCurrent(display, window, new_context()));
#ifdef GLEW
  CHECK(glewInit() == GLEW_OK && GLXEW_NV_swap_group);
#else
  CHECK(epoxy_has_glx_extension(display, 0, "GLX_NV_swap_group"));
#endif
#define SWAP glXSwapBuffers(display, window)
#endif
  CHECK(glXJoinSwapGroupNV(glXGetCurrentDisplay(), glXGetCurrentDrawable(), 1));
  CHECK(glXBindSwapBarrierNV(glXGetCurrentDisplay(), 1, 1));
  for (unsigned frame = 0;; frame++) draw(frame), SWAP;
}
