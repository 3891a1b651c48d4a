// The little of SDL 2 that the tests use. Its headers' package needs fifty others.
int SDL_Init(unsigned);
unsigned SDL_GetTicks(void);
void *SDL_CreateWindow(const char *, int, int, int, int, unsigned), *SDL_GL_CreateContext(void *);
void *SDL_GL_GetProcAddress(const char *), SDL_GL_SwapWindow(void *), SDL_PumpEvents(void);
enum { SDL_INIT_VIDEO = 0x20, SDL_WINDOW_OPENGL = 2 };
