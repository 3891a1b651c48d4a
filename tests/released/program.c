/* Makes each call of the released C API, in the way that one of these macros chooses:
 *
 *   BY_LIBRARY    through libswaplock.so
 *   BY_EXTENSION  through VK_SWAPLOCK_swap_group
 *   BY_TABLE      through the layer's table, as the released library does, and so every Rust
 *                 program that was built with it
 *
 * It needs a 20 Hz display. Once it prints `bound`, a slow peer must bind to barrier 1.
 */
#define VK_USE_PLATFORM_XCB_KHR
#include <assert.h>
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <swaplock_vulkan.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

enum { PERIOD_NS = 50000000, FRAMES = 12, UNTOUCHED = 0xA5 };

static VkDevice device;

/* Success is 0 in both APIs. */
#define OK(call) assert((call) == 0)

#if defined BY_EXTENSION
typedef VkSurfaceKHR Window;
#define COMMAND(Name) ((PFN_vk##Name##SWAPLOCK)vkGetDeviceProcAddr(device, "vk" #Name "SWAPLOCK"))
#define CALL(name, Name, ...) COMMAND(Name)(device, __VA_ARGS__)
#elif defined BY_LIBRARY
typedef swaplock_window Window;
#define FUNCTION(name) swaplock_##name
#elif defined BY_TABLE
typedef swaplock_window Window;
#define ENTRY(name) __typeof__(swaplock_##name) *name
static const struct {
    uint32_t version;
    ENTRY(query_layer_version);
    ENTRY(window_from_vulkan);
    ENTRY(window_from_swapchain);
    ENTRY(window_from_x11);
    ENTRY(window_from_wayland);
    ENTRY(query_max_swap_groups);
    ENTRY(join_swap_group);
    ENTRY(bind_swap_barrier);
    ENTRY(query_swap_group);
    ENTRY(join_window_group);
    ENTRY(bind_window_barrier);
    ENTRY(query_frame_count);
    ENTRY(reset_frame_count);
    ENTRY(query_swap_count);
    ENTRY(query_next_present);
    ENTRY(set_swap_interval);
    ENTRY(get_swap_interval);
    ENTRY(get_video_sync);
    ENTRY(wait_video_sync);
    ENTRY(query_statistics);
} *table;
#define FUNCTION(name) table->name
#endif
#ifndef CALL
#define CALL(name, Name, ...) FUNCTION(name)(__VA_ARGS__)
#endif

/* Fills in `out`. The layer must refuse a smaller size, and write nothing beyond this one. */
#define QUERY(name, Name, window, out)                                             \
    do {                                                                           \
        struct { __typeof__(out) answer; unsigned char beyond[1024]; } room;       \
        memset(&room, UNTOUCHED, sizeof room);                                     \
        room.answer.size = sizeof out - 1;                                         \
        assert(CALL(name, Name, window, &room.answer) == SWAPLOCK_ERROR_BAD_SIZE); \
        room.answer.size = sizeof out;                                             \
        OK(CALL(name, Name, window, &room.answer));                                \
        assert(room.answer.size == sizeof out);                                    \
        for (size_t at = 0; at < sizeof room.beyond; at++)                         \
            assert(room.beyond[at] == UNTOUCHED);                                  \
        out = room.answer;                                                         \
    } while (0)

static VkInstance make_instance(void) {
    const char *extensions[] = {"VK_KHR_surface", "VK_KHR_xcb_surface"};
    VkInstanceCreateInfo info = {.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                 .enabledExtensionCount = 2,
                                 .ppEnabledExtensionNames = extensions};
    VkInstance instance;
    OK(vkCreateInstance(&info, NULL, &instance));
    return instance;
}

static VkPhysicalDevice make_device(VkInstance instance) {
    VkPhysicalDevice physical;
    assert(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical) >= 0);
    const char *extensions[] = {"VK_KHR_swapchain", VK_SWAPLOCK_SWAP_GROUP_EXTENSION_NAME};
    VkDeviceQueueCreateInfo queue = {.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                     .queueCount = 1,
                                     .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo info = {.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                               .queueCreateInfoCount = 1,
                               .pQueueCreateInfos = &queue,
                               .enabledExtensionCount = 2,
                               .ppEnabledExtensionNames = extensions};
    OK(vkCreateDevice(physical, &info, NULL, &device));
    return physical;
}

static Window make_window(VkInstance instance, VkSurfaceKHR *surface) {
    xcb_connection_t *x = xcb_connect(NULL, NULL);
    OK(xcb_connection_has_error(x));
    xcb_window_t root = xcb_setup_roots_iterator(xcb_get_setup(x)).data->root;
    xcb_window_t id = xcb_generate_id(x);
    xcb_create_window(x, 0, id, root, 0, 64, 32, 32, 0, XCB_WINDOW_CLASS_INPUT_OUTPUT, 0, 0, NULL);
    assert(!xcb_request_check(x, xcb_map_window_checked(x, id)));
    VkXcbSurfaceCreateInfoKHR info = {
        .sType = VK_STRUCTURE_TYPE_XCB_SURFACE_CREATE_INFO_KHR, .connection = x, .window = id};
    OK(vkCreateXcbSurfaceKHR(instance, &info, NULL, surface));
#ifdef BY_EXTENSION
    return *surface;
#else
    Window window, same;
    OK(FUNCTION(window_from_vulkan)((uint64_t)*surface, &window));
    OK(FUNCTION(window_from_x11)(x, id, &same));
    assert(window != SWAPLOCK_NO_WINDOW && window == same);
    assert(FUNCTION(window_from_wayland)(x, &same) == SWAPLOCK_ERROR_BAD_WINDOW);
    return window;
#endif
}

static VkSwapchainKHR make_swapchain(VkPhysicalDevice physical, VkSurfaceKHR surface) {
    VkSurfaceCapabilitiesKHR limits;
    OK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical, surface, &limits));
    VkSwapchainCreateInfoKHR info = {.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                                     .surface = surface,
                                     .minImageCount = limits.minImageCount,
                                     .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                                     .imageExtent = limits.currentExtent,
                                     .imageArrayLayers = 1,
                                     .imageUsage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
                                     .preTransform = limits.currentTransform,
                                     .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                     .presentMode = VK_PRESENT_MODE_FIFO_KHR};
    VkSwapchainKHR swapchain;
    OK(vkCreateSwapchainKHR(device, &info, NULL, &swapchain));
    return swapchain;
}

static void limits(void) {
    uint32_t version, groups, barriers;
    OK(CALL(query_layer_version, QueryLayerVersion, &version));
    assert(version >> 16 == SWAPLOCK_VERSION_MAJOR);
    assert(CALL(query_layer_version, QueryLayerVersion, NULL) == SWAPLOCK_ERROR_NULL_POINTER);
    OK(CALL(query_max_swap_groups, QueryMaxSwapGroups, &groups, &barriers));
    assert(groups == 64 && barriers == 64);
#ifdef BY_EXTENSION
    const char *message = COMMAND(GetResultMessage)(device, SWAPLOCK_ERROR_TIMEOUT);
    OK(strcmp(message, swaplock_result_message(SWAPLOCK_ERROR_TIMEOUT)));
#endif
}

static int is_in(Window window, uint32_t group, uint32_t barrier) {
    uint32_t its[2];
    OK(CALL(query_swap_group, QuerySwapGroup, window, &its[0], &its[1]));
    return its[0] == group && its[1] == barrier;
}

/* Leaves `window` alone in a group on barrier 1. */
static void groups(Window window, Window other) {
    uint64_t count;
    assert(CALL(query_frame_count, QueryFrameCount, window, &count) == SWAPLOCK_ERROR_NO_GROUP);
    assert(CALL(join_swap_group, JoinSwapGroup, window, 65) == SWAPLOCK_ERROR_BAD_VALUE);
    OK(CALL(join_swap_group, JoinSwapGroup, other, 2));
    OK(CALL(bind_swap_barrier, BindSwapBarrier, 2, 3));
    OK(CALL(join_window_group, JoinWindowGroup, window, other));
    assert(is_in(window, 2, 3));
    OK(CALL(join_swap_group, JoinSwapGroup, window, 0));
    assert(CALL(bind_window_barrier, BindWindowBarrier, window, 3) == SWAPLOCK_ERROR_BARRIER_IN_USE);
    OK(CALL(bind_window_barrier, BindWindowBarrier, window, 1));
    assert(is_in(window, 64, 1));
}

static void intervals_and_vblanks(Window window) {
    uint32_t interval, before, count;
    OK(CALL(set_swap_interval, SetSwapInterval, window, 300));
    OK(CALL(get_swap_interval, GetSwapInterval, window, &interval));
    assert(interval == 255);
    OK(CALL(set_swap_interval, SetSwapInterval, window, 1));

    OK(CALL(get_video_sync, GetVideoSync, window, &before));
    OK(CALL(wait_video_sync, WaitVideoSync, window, 3, 2, SWAPLOCK_NO_TIMEOUT, &count));
    assert(count % 3 == 2 && count > before);
    assert(CALL(wait_video_sync, WaitVideoSync, window, 1000, count % 1000, PERIOD_NS, &count) ==
           SWAPLOCK_ERROR_TIMEOUT);
}

/* It draws nothing: what the images hold does not matter here. */
static void present(Window window, VkSwapchainKHR swapchain) {
    VkQueue queue;
    vkGetDeviceQueue(device, 0, 0, &queue);
    VkFence acquired;
    VkFenceCreateInfo fence = {.sType = VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    OK(vkCreateFence(device, &fence, NULL, &acquired));
    swaplock_next_present next;
    for (uint64_t round = 1; round <= FRAMES; round++) {
        uint32_t image;
        OK(vkAcquireNextImageKHR(device, swapchain, UINT64_MAX, VK_NULL_HANDLE, acquired, &image));
        OK(vkWaitForFences(device, 1, &acquired, VK_TRUE, UINT64_MAX));
        OK(vkResetFences(device, 1, &acquired));
        QUERY(query_next_present, QueryNextPresent, window, next);
        assert(next.swap_count == round);
        VkPresentInfoKHR info = {.sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
                                 .swapchainCount = 1,
                                 .pSwapchains = &swapchain,
                                 .pImageIndices = &image};
        OK(vkQueuePresentKHR(queue, &info));
    }
    assert(next.state == SWAPLOCK_STATE_LOCKED && next.frame_count >= FRAMES - 1);
    assert(next.timeline_ns >= 10LL * PERIOD_NS && next.display_time_ns > next.timeline_ns);
}

/* Each frame has waited over a refresh for the peer. A field that has moved fails here. */
static void counters(Window window) {
    swaplock_statistics it;
    do {
        usleep(PERIOD_NS / 1000);
        QUERY(query_statistics, QueryStatistics, window, it);
    } while (it.swap_count < FRAMES);
    assert(it.state == SWAPLOCK_STATE_LOCKED && it.is_master == 1 && it.groups == 2);
    assert(it.presents == FRAMES && it.swap_count == FRAMES && it.frame_count >= 22);
    assert(it.presents_in_step >= 8 && it.missed_refreshes <= 4 && !it.drops && !it.timeouts);
    assert(it.times_last <= 3 && it.delayed_ns < it.waited_ns && it.waited_ns > 8LL * PERIOD_NS);
    assert(it.stalls >= 6 && it.stalls <= FRAMES && it.stall_ns > PERIOD_NS && it.last_delay_ns > 0);
    assert(it.staller.host[0] && !strcmp(it.staller.host, it.last.host) && it.staller.group == 1);
    printf("staller %u\n", it.staller.process);
    assert(it.refresh_period_ns > 0.9 * PERIOD_NS && it.refresh_period_ns < 1.1 * PERIOD_NS);
    assert(!it.phase_ns && !it.drift_ppm && it.spread_ns < PERIOD_NS && !strcmp(it.clock, "x11"));

    uint64_t rounds, before, after;
    OK(CALL(query_frame_count, QueryFrameCount, window, &before));
    OK(CALL(reset_frame_count, ResetFrameCount, window));
    OK(CALL(query_frame_count, QueryFrameCount, window, &after));
    OK(CALL(query_swap_count, QuerySwapCount, window, &rounds));
    assert(before >= 22 && after < before / 2 && rounds == FRAMES);
}

int main(void) {
    setlinebuf(stdout);
    assert(swaplock_version() >> 16 == SWAPLOCK_VERSION_MAJOR);
    assert(swaplock_query_layer_version(&(uint32_t){0}) == SWAPLOCK_ERROR_NOT_LOADED);
    assert(swaplock_result_message(SWAPLOCK_ERROR_NOT_LOADED)[0]);
    OK(swaplock_enable());
    VkInstance instance = make_instance();
    VkPhysicalDevice physical = make_device(instance);
#ifdef BY_TABLE
    void *layer = dlopen("libVkLayer_swaplock.so", RTLD_LAZY | RTLD_NOLOAD);
    assert(layer && (table = dlsym(layer, "swaplock_layer_table_1")));
    assert(table->version >> 16 == SWAPLOCK_VERSION_MAJOR);
#endif
    limits();

    VkSurfaceKHR surface, spare;
    Window window = make_window(instance, &surface), other = make_window(instance, &spare);
    groups(window, other);
    vkDestroySurfaceKHR(instance, spare, NULL);
    assert(CALL(join_swap_group, JoinSwapGroup, other, 1) == SWAPLOCK_ERROR_BAD_WINDOW);
    intervals_and_vblanks(window);

    VkSwapchainKHR swapchain = make_swapchain(physical, surface);
#ifndef BY_EXTENSION
    OK(FUNCTION(window_from_swapchain)(device, (uint64_t)swapchain, &other));
    assert(other == window);
#endif
    puts("bound");
    present(window, swapchain);
    counters(window);
    vkDestroySwapchainKHR(device, swapchain, NULL);
    return 0;
}
