/* A preload that leaves the last thread out of each listing of threads, as the kernel may when
 * another thread ends just then. */
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

static long without_last_thread(int folder, const char *entries, long size) {
    long last = 0, count = 0;
    if (size <= 0) return size;
    for (long at = 0; at < size; at += ((const struct dirent64 *)(entries + at))->d_reclen) {
        last = at;
        count++;
    }
    char path[32];
    snprintf(path, sizeof path, "%.16s/comm", ((const struct dirent64 *)(entries + last))->d_name);
    /* There are two entries with dots, and the main thread's. */
    return count > 3 && !faccessat(folder, path, F_OK, 0) ? last : size;
}

long syscall(long number, ...) {
    long (*real)(long, ...), word[6];
    va_list rest;
    va_start(rest, number);
    for (int i = 0; i < 6; i++) word[i] = va_arg(rest, long);
    va_end(rest);
    *(void **)&real = dlsym(RTLD_NEXT, "syscall");
    long result = real(number, word[0], word[1], word[2], word[3], word[4], word[5]);
    return number == SYS_getdents64 ? without_last_thread((int)word[0], (char *)word[1], result)
                                    : result;
}
