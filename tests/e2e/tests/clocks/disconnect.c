/* A careless Wayland program: it disconnects and exits with its Vulkan objects alive.
 * With an argument it first presents to its surface, which has no role and so is never shown. */
#define VK_USE_PLATFORM_WAYLAND_KHR
#include <assert.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan.h>
#include <wayland-client.h>

static void on_global(void *compositor, struct wl_registry *registry, uint32_t name,
                      const char *interface, uint32_t version) {
    if (strcmp(interface, wl_compositor_interface.name) == 0)
        *(void **)compositor = wl_registry_bind(registry, name, &wl_compositor_interface, 4);
}

static void present(VkDevice device, VkSwapchainKHR swapchain) {
    VkQueue queue;
    VkSemaphore acquired;
    uint32_t image;
    vkGetDeviceQueue(device, 0, 0, &queue);
    VkSemaphoreCreateInfo semaphore_info = {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO};
    assert(!vkCreateSemaphore(device, &semaphore_info, NULL, &acquired));
    assert(!vkAcquireNextImageKHR(device, swapchain, UINT64_MAX, acquired, NULL, &image));
    VkPresentInfoKHR info = {VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
                             .waitSemaphoreCount = 1, .pWaitSemaphores = &acquired,
                             .swapchainCount = 1, .pSwapchains = &swapchain,
                             .pImageIndices = &image};
    assert(!vkQueuePresentKHR(queue, &info));
}

int main(int argc, char **argv) {
    struct wl_compositor *compositor;
    struct wl_display *display = wl_display_connect(NULL);
    struct wl_registry_listener listener = {on_global};
    wl_registry_add_listener(wl_display_get_registry(display), &listener, &compositor);
    wl_display_roundtrip(display);

    const char *extensions[] = {"VK_KHR_surface", "VK_KHR_wayland_surface", "VK_KHR_swapchain"};
    VkInstance instance;
    VkInstanceCreateInfo instance_info = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                          .enabledExtensionCount = 2,
                                          .ppEnabledExtensionNames = extensions};
    assert(!vkCreateInstance(&instance_info, NULL, &instance));

    VkSurfaceKHR surface;
    VkWaylandSurfaceCreateInfoKHR surface_info = {
        VK_STRUCTURE_TYPE_WAYLAND_SURFACE_CREATE_INFO_KHR,
        .display = display, .surface = wl_compositor_create_surface(compositor)};
    assert(!vkCreateWaylandSurfaceKHR(instance, &surface_info, NULL, &surface));

    VkPhysicalDevice physical;
    VkDevice device;
    assert(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical) >= 0);
    VkDeviceQueueCreateInfo queue_info = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                          .queueCount = 1, .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo device_info = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                      .queueCreateInfoCount = 1, .pQueueCreateInfos = &queue_info,
                                      .enabledExtensionCount = 1,
                                      .ppEnabledExtensionNames = extensions + 2};
    assert(!vkCreateDevice(physical, &device_info, NULL, &device));

    VkSwapchainKHR swapchain;
    VkSwapchainCreateInfoKHR swapchain_info = {
        VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
        .surface = surface, .minImageCount = 4, .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
        .imageExtent = {32, 32}, .imageArrayLayers = 1,
        .imageUsage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
        .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
        .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
        .presentMode = VK_PRESENT_MODE_FIFO_KHR};
    assert(!vkCreateSwapchainKHR(device, &swapchain_info, NULL, &swapchain));
    if (argc > 1)
        present(device, swapchain);

    /* The layer's threads come to rest; afterwards, their timers run out at least once. */
    sleep(1);
    wl_display_disconnect(display);
    sleep(1);
    return 0;
}
