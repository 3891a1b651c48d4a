/* VK_SWAPLOCK_swap_group. Its commands come from vkGetDeviceProcAddr: link nothing.
 * Generated from the Rust sources: do not edit. MIT OR Apache-2.0. */

#ifndef SWAPLOCK_VULKAN_H
#define SWAPLOCK_VULKAN_H

#include <vulkan/vulkan_core.h>
#include "swaplock.h"

#define VK_SWAPLOCK_swap_group 1
#define VK_SWAPLOCK_SWAP_GROUP_SPEC_VERSION 2
#define VK_SWAPLOCK_SWAP_GROUP_EXTENSION_NAME "VK_SWAPLOCK_swap_group"
#define VK_SWAPLOCK_SWAP_GROUP_LAYER_NAME "VK_LAYER_SWAPLOCK_swap_group"

typedef const char *(*PFN_vkGetResultMessageSWAPLOCK)(VkDevice device, swaplock_result result);

typedef swaplock_result (*PFN_vkQueryLayerVersionSWAPLOCK)(VkDevice device, uint32_t *pVersion);

typedef swaplock_result (*PFN_vkQueryMaxSwapGroupsSWAPLOCK)(VkDevice device,
                                                            uint32_t *pMaxGroups,
                                                            uint32_t *pMaxBarriers);

typedef swaplock_result (*PFN_vkJoinSwapGroupSWAPLOCK)(VkDevice device,
                                                       VkSurfaceKHR surface,
                                                       uint32_t group);

typedef swaplock_result (*PFN_vkBindSwapBarrierSWAPLOCK)(VkDevice device,
                                                         uint32_t group,
                                                         uint32_t barrier);

typedef swaplock_result (*PFN_vkQuerySwapGroupSWAPLOCK)(VkDevice device,
                                                        VkSurfaceKHR surface,
                                                        uint32_t *pGroup,
                                                        uint32_t *pBarrier);

typedef swaplock_result (*PFN_vkJoinWindowGroupSWAPLOCK)(VkDevice device,
                                                         VkSurfaceKHR surface,
                                                         VkSurfaceKHR member);

typedef swaplock_result (*PFN_vkBindWindowBarrierSWAPLOCK)(VkDevice device,
                                                           VkSurfaceKHR surface,
                                                           uint32_t barrier);

typedef swaplock_result (*PFN_vkQueryFrameCountSWAPLOCK)(VkDevice device,
                                                         VkSurfaceKHR surface,
                                                         uint64_t *pCount);

typedef swaplock_result (*PFN_vkResetFrameCountSWAPLOCK)(VkDevice device, VkSurfaceKHR surface);

typedef swaplock_result (*PFN_vkQuerySwapCountSWAPLOCK)(VkDevice device,
                                                        VkSurfaceKHR surface,
                                                        uint64_t *pCount);

typedef swaplock_result (*PFN_vkQueryNextPresentSWAPLOCK)(VkDevice device,
                                                          VkSurfaceKHR surface,
                                                          swaplock_next_present *pNextPresent);

typedef swaplock_result (*PFN_vkSetSwapIntervalSWAPLOCK)(VkDevice device,
                                                         VkSurfaceKHR surface,
                                                         uint32_t interval);

typedef swaplock_result (*PFN_vkGetSwapIntervalSWAPLOCK)(VkDevice device,
                                                         VkSurfaceKHR surface,
                                                         uint32_t *pInterval);

typedef swaplock_result (*PFN_vkGetVideoSyncSWAPLOCK)(VkDevice device,
                                                      VkSurfaceKHR surface,
                                                      uint32_t *pCount);

typedef swaplock_result (*PFN_vkWaitVideoSyncSWAPLOCK)(VkDevice device,
                                                       VkSurfaceKHR surface,
                                                       int32_t divisor,
                                                       int32_t remainder,
                                                       uint64_t timeout,
                                                       uint32_t *pCount);

typedef swaplock_result (*PFN_vkQueryStatisticsSWAPLOCK)(VkDevice device,
                                                         VkSurfaceKHR surface,
                                                         swaplock_statistics *pStatistics);

typedef swaplock_result (*PFN_vkBroadcastSWAPLOCK)(VkDevice device,
                                                   VkSurfaceKHR surface,
                                                   void *pData,
                                                   uint32_t capacity,
                                                   uint32_t *pSize,
                                                   uint64_t timeout);

typedef swaplock_result (*PFN_vkTakeCueSWAPLOCK)(VkDevice device,
                                                 VkSurfaceKHR surface,
                                                 void *pData,
                                                 uint32_t capacity,
                                                 uint32_t *pSize);

#endif  /* SWAPLOCK_VULKAN_H */
