/* A window that fades from black to white, in step with every other copy of this program.
 *
 *     cc fade.c -o fade $(pkg-config --cflags --libs swaplock vulkan xcb)
 *     ./fade 0 & ./fade 1
 *
 * Usage: fade [COLUMN [FRAMES]]
 */
#define VK_USE_PLATFORM_XCB_KHR
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <swaplock.h>
#include <vulkan/vulkan.h>

enum { SIDE = 128, MAX_IMAGES = 16 };

static void vk(VkResult result) {
    if (result < 0) {
        fprintf(stderr, "fade: Vulkan error %d\n", result);
        exit(1);
    }
}

static void check(swaplock_result result) {
    if (result != SWAPLOCK_SUCCESS) {
        fprintf(stderr, "fade: %s\n", swaplock_result_message(result));
        exit(1);
    }
}

static VkInstance make_instance(void) {
    const char *extensions[] = {"VK_KHR_surface", "VK_KHR_xcb_surface"};
    VkInstanceCreateInfo info = {.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                 .enabledExtensionCount = 2,
                                 .ppEnabledExtensionNames = extensions};
    VkInstance instance;
    vk(vkCreateInstance(&info, NULL, &instance));
    return instance;
}

static VkSurfaceKHR make_window(VkInstance instance, int column) {
    xcb_connection_t *x = xcb_connect(NULL, NULL);
    if (xcb_connection_has_error(x)) {
        fprintf(stderr, "fade: cannot reach the X server named by DISPLAY\n");
        exit(1);
    }
    xcb_window_t root = xcb_setup_roots_iterator(xcb_get_setup(x)).data->root;
    xcb_window_t window = xcb_generate_id(x);
    uint32_t unmanaged = 1;
    xcb_create_window(x, XCB_COPY_FROM_PARENT, window, root, (int16_t)(column * SIDE), 0, SIDE, SIDE,
                      0, XCB_WINDOW_CLASS_INPUT_OUTPUT, XCB_COPY_FROM_PARENT,
                      XCB_CW_OVERRIDE_REDIRECT, &unmanaged);
    xcb_map_window(x, window);
    xcb_flush(x);
    VkXcbSurfaceCreateInfoKHR info = {
        .sType = VK_STRUCTURE_TYPE_XCB_SURFACE_CREATE_INFO_KHR, .connection = x, .window = window};
    VkSurfaceKHR surface;
    vk(vkCreateXcbSurfaceKHR(instance, &info, NULL, &surface));
    return surface;
}

/* For brevity, the first queue of the first device. */
static VkDevice make_device(VkInstance instance, VkPhysicalDevice *physical) {
    uint32_t one = 1;
    vk(vkEnumeratePhysicalDevices(instance, &one, physical));
    const char *extension = "VK_KHR_swapchain";
    float priority = 1;
    VkDeviceQueueCreateInfo queue = {.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                     .queueCount = 1,
                                     .pQueuePriorities = &priority};
    VkDeviceCreateInfo info = {.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                               .queueCreateInfoCount = 1,
                               .pQueueCreateInfos = &queue,
                               .enabledExtensionCount = 1,
                               .ppEnabledExtensionNames = &extension};
    VkDevice device;
    vk(vkCreateDevice(*physical, &info, NULL, &device));
    return device;
}

static VkSwapchainKHR make_swapchain(VkPhysicalDevice physical, VkDevice device,
                                     VkSurfaceKHR surface) {
    VkSurfaceCapabilitiesKHR limits;
    vk(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical, surface, &limits));
    VkSwapchainCreateInfoKHR info = {.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                                     .surface = surface,
                                     .minImageCount = limits.minImageCount,
                                     .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                                     .imageExtent = limits.currentExtent,
                                     .imageArrayLayers = 1,
                                     .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT,
                                     .preTransform = limits.currentTransform,
                                     .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                     .presentMode = VK_PRESENT_MODE_FIFO_KHR};
    VkSwapchainKHR swapchain;
    vk(vkCreateSwapchainKHR(device, &info, NULL, &swapchain));
    return swapchain;
}

static void record(VkCommandBuffer commands, VkImage image, float grey) {
    VkCommandBufferBeginInfo begin = {.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    VkImageMemoryBarrier change = {.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                   .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                                   .newLayout = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                                   .image = image,
                                   .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    VkClearColorValue colour = {{grey, grey, grey, 1}};
    VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    vk(vkBeginCommandBuffer(commands, &begin));
    vkCmdPipelineBarrier(commands, all, all, 0, 0, NULL, 0, NULL, 1, &change);
    vkCmdClearColorImage(commands, image, change.newLayout, &colour, 1, &change.subresourceRange);
    change.srcAccessMask = change.dstAccessMask;
    change.dstAccessMask = 0;
    change.oldLayout = change.newLayout;
    change.newLayout = VK_IMAGE_LAYOUT_PRESENT_SRC_KHR;
    vkCmdPipelineBarrier(commands, all, all, 0, 0, NULL, 0, NULL, 1, &change);
    vk(vkEndCommandBuffer(commands));
}

static void run(VkDevice device, VkSwapchainKHR swapchain, swaplock_window window, long frames) {
    VkQueue queue;
    vkGetDeviceQueue(device, 0, 0, &queue);
    VkImage images[MAX_IMAGES];
    uint32_t count = MAX_IMAGES;
    vk(vkGetSwapchainImagesKHR(device, swapchain, &count, images));
    VkCommandPoolCreateInfo pool_info = {.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                                         .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT};
    VkCommandPool pool;
    vk(vkCreateCommandPool(device, &pool_info, NULL, &pool));
    VkCommandBufferAllocateInfo buffer_info = {
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
        .commandPool = pool,
        .commandBufferCount = 1};
    VkCommandBuffer commands;
    vk(vkAllocateCommandBuffers(device, &buffer_info, &commands));
    VkFenceCreateInfo fence_info = {.sType = VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    VkFence acquired;
    vk(vkCreateFence(device, &fence_info, NULL, &acquired));

    for (long frame = 0; frames == 0 || frame < frames; frame++) {
        uint32_t index;
        vk(vkAcquireNextImageKHR(device, swapchain, UINT64_MAX, VK_NULL_HANDLE, acquired, &index));
        vk(vkWaitForFences(device, 1, &acquired, VK_TRUE, UINT64_MAX));
        vk(vkResetFences(device, 1, &acquired));

        /* Every copy gets the same number for the same round, whenever it was started. */
        swaplock_next_present next = {.size = sizeof next};
        check(swaplock_query_next_present(window, &next));
        record(commands, images[index], (float)(next.swap_count % 256) / 255);

        VkSubmitInfo submit = {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                               .commandBufferCount = 1,
                               .pCommandBuffers = &commands};
        vk(vkQueueSubmit(queue, 1, &submit, VK_NULL_HANDLE));
        vk(vkQueueWaitIdle(queue));
        VkPresentInfoKHR present = {.sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
                                    .swapchainCount = 1,
                                    .pSwapchains = &swapchain,
                                    .pImageIndices = &index};
        vk(vkQueuePresentKHR(queue, &present));
    }
    vk(vkDeviceWaitIdle(device));
    vkDestroyFence(device, acquired, NULL);
    vkDestroyCommandPool(device, pool, NULL);
}

int main(int argc, char **argv) {
    check(swaplock_enable());
    VkInstance instance = make_instance();
    VkSurfaceKHR surface = make_window(instance, argc > 1 ? atoi(argv[1]) : 0);

    swaplock_window window;
    check(swaplock_window_from_vulkan((uint64_t)surface, &window));
    check(swaplock_join_swap_group(window, 1));
    check(swaplock_bind_swap_barrier(1, 1));

    VkPhysicalDevice physical;
    VkDevice device = make_device(instance, &physical);
    VkSwapchainKHR swapchain = make_swapchain(physical, device, surface);
    run(device, swapchain, window, argc > 2 ? atol(argv[2]) : 0);

    swaplock_statistics statistics = {.size = sizeof statistics};
    check(swaplock_query_statistics(window, &statistics));
    printf("%" PRIu64 " of %" PRIu64 " presents were in step, by the %s clock\n",
           statistics.presents_in_step, statistics.presents, statistics.clock);

    vkDestroySwapchainKHR(device, swapchain, NULL);
    vkDestroyDevice(device, NULL);
    vkDestroySurfaceKHR(instance, surface, NULL);
    vkDestroyInstance(instance, NULL);
    return 0;
}
