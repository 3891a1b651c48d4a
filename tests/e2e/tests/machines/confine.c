// Usage: confine kill|thread|trap|refuse CALL[,CALL] PROGRAM...
// Runs a program under a seccomp filter that treats those system calls so.
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

struct named {
    const char *name;
    unsigned value;
};

#define CALL(name) {#name, SYS_##name}
static const struct named known[] = {
    {"kill", SECCOMP_RET_KILL_PROCESS}, {"thread", SECCOMP_RET_KILL_THREAD},
    {"trap", SECCOMP_RET_TRAP}, {"refuse", SECCOMP_RET_ERRNO | EPERM},
    CALL(sched_setattr), CALL(sched_getscheduler), CALL(getpriority), CALL(tgkill),
    CALL(process_vm_readv), CALL(shmget), CALL(shmat), CALL(shmctl), CALL(shmdt),
    CALL(eventfd2), CALL(ppoll), CALL(pwrite64), CALL(statx),
};

static unsigned value(const char *name) {
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (!strcmp(known[i].name, name)) return known[i].value;
    _exit(125);
}

int main(int count, char **words) {
    if (count < 4) return 125;
    struct sock_filter code[64] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    unsigned short length = 1;
    for (char *call = strtok(words[2], ","); call && length < 62; call = strtok(NULL, ",")) {
        code[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value(call), 0, 1);
        code[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, value(words[1]));
    }
    code[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    struct sock_fprog filter = {length, code};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)) return 125;
    execvp(words[3], words + 3);
    return 127;
}
