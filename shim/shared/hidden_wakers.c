#include "shim/shared/hidden_wakers.h"

#include "core/base/sys.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/kcmp.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#define RING "anon_inode:[io_uring]"

static bool descriptor_is(uint32_t tid, uint32_t descriptor, const char *what) {
    char link[32];
    return proc_read_descriptor(tid, descriptor, link, sizeof link) && text_equals(link, what);
}

static bool may_have_mapped(uint32_t tid, const char *name) {
    struct array maps = {0};
    bool may = !proc_load(tid, "maps", &maps) || text_past(maps.bytes, name);
    array_free(&maps);
    return may;
}

/* A ring shows as a mapping or a descriptor. One that is registered with neither cannot be seen. */
bool hidden_wakers_in_ring(uint32_t tid) {
    struct array descriptors = {0};
    bool may = may_have_mapped(tid, RING) || !proc_list_descriptors(tid, &descriptors);
    for (uint32_t i = 0; !may && i < descriptors.count; i++)
        may = descriptor_is(tid, ((uint32_t *)descriptors.items)[i], RING);
    array_free(&descriptors);
    return may;
}

bool hidden_wakers_in_aio(uint32_t tid) { return may_have_mapped(tid, "/[aio]"); }

static bool delivers_at_once(uint32_t tid, uint32_t descriptor) {
    char path[PROC_PATH], protocol[32] = "";
    struct stat status = {0};
    SYS_CALL(SYS_newfstatat, AT_FDCWD, proc_descriptor_path(path, tid, descriptor), &status, 0);
    if (S_ISSOCK(status.st_mode))
        SYS_CALL(SYS_getxattr, path, "system.sockprotoname", protocol, sizeof protocol - 1);
    return S_ISFIFO(status.st_mode) || text_after(protocol, "UNIX") ||
           descriptor_is(tid, descriptor, "anon_inode:[eventfd]");
}

/* A futex wait, or a read of a pipe, an eventfd or a Unix socket, would have ended by now after any
 * earlier wake-up. Data for TCP or a terminal may still be on its way, and the kernel's older AIO
 * may yet signal an eventfd. */
static bool none_in_flight(const struct thread_state *thread, struct kernel_queues *queues) {
    bool reads = thread->activity == THREAD_ASLEEP &&
                 (thread->call == SYS_read || thread->call == SYS_readv ||
                  thread->call == SYS_recvfrom || thread->call == SYS_recvmsg);
    if (!(reads ? delivers_at_once(thread->tid, (uint32_t)thread->arguments[0])
                : thread_state_in_futex(thread)))
        return false;
    if (!queues->are_known)
        *queues = (struct kernel_queues){true, hidden_wakers_in_ring(thread->tid),
                                         hidden_wakers_in_aio(thread->tid)};
    return !queues->has_ring && !(reads && queues->has_aio);
}

bool hidden_wakers_none_for(const struct thread_state *thread, const struct wait *wait,
                            struct kernel_queues *queues) {
    enum { G_COND_BYTES = 16 };
    if (wait->call == WAIT_BLOCK) return none_in_flight(thread, queues);
    size_t size = wait->call == WAIT_SEMAPHORE ? sizeof(sem_t)
                  : wait->call == WAIT_G_COND  ? G_COND_BYTES
                                               : sizeof(pthread_cond_t);
    return thread_state_in_futex(thread) && thread->arguments[0] - wait->object < size;
}

static uint64_t peaks_of(uint32_t tid, struct array *scratch) {
    return thread_state_read_process(tid, scratch).peak_sizes;
}

/* Peaks belong to the memory, and only rise. So while one process's stay as they are, a process
 * that shows others has other memory. The kernel counts resident pages loosely, which is why they
 * are read several times. */
static bool peaks_differ(uint32_t tid, uint32_t other, struct array *scratch) {
    enum { READINGS = 8 };
    uint64_t own = peaks_of(tid, scratch);
    for (int i = 0; i < READINGS; i++)
        if (peaks_of(other, scratch) == own || peaks_of(tid, scratch) != own) return false;
    return true;
}

/* Containers often refuse kcmp, and it fails on another user's process. */
static bool may_share_memory(uint32_t tid, uint32_t other) {
    long order = proc_avoids_debug_calls ? -EPERM : SYS_CALL(SYS_kcmp, tid, other, KCMP_VM);
    if (order >= 0) return !order;
    struct array scratch = {0};
    bool may = order != -ESRCH && !peaks_differ(tid, other, &scratch);
    array_free(&scratch);
    return may;
}

bool hidden_wakers_in_child(uint32_t tid) {
    struct array children = {0};
    bool may = !proc_list_children(tid, &children);
    for (uint32_t i = 0; !may && i < children.count; i++)
        may = may_share_memory(tid, ((uint32_t *)children.items)[i]);
    array_free(&children);
    return may;
}

bool hidden_wakers_in_parent(uint32_t tid) {
    struct array scratch = {0};
    uint32_t parent = thread_state_read_process(tid, &scratch).parent;
    array_free(&scratch);
    return parent && may_share_memory(tid, parent);
}
