// A disk that loses power, preloaded into the writer of power_cut.rs.
//
// A file's durable content is what it had when a sync of it began, once that sync has ended. A
// folder's durable names are likewise those of its last sync, so a create, rename or unlink counts
// only after one. What is there at the start is durable.
//
// Each positioned write is a step, as are the start and the end of each sync. At step CUT_STEP the
// durable part of CUT_FOLDER is written to CUT_SURVIVOR, and the process ends. With CUT_TORN=1, a
// random half of the unsynced blocks of those files has reached the disk as well.
//
// CUT_STEP=0 cuts late in a slow sync of a new folder's name, which other threads can already use.

#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BLOCK = 4096 };

struct entry {
    char name[256];
    struct node *node;
};

// A file's bytes, or a folder's entries.
struct content {
    char *bytes;
    size_t size;
    long step;
};

struct node {
    struct stat status;
    // Never closed: that would drop SQLite's locks, and let a new file have the same inode.
    int descriptor;
    struct content durable;
    struct node *next;
};

static pthread_mutex_t disk = PTHREAD_MUTEX_INITIALIZER;
static struct node *nodes, *root;
static long steps, cut_step, torn;
static unsigned seed;

static void require(int holds, const char *action) {
    if (!holds) {
        perror(action);
        abort();
    }
}

// NULL if the name has just gone.
static struct node *node_at(int folder, const char *name) {
    // Unlike any other descriptor, this kind can be closed without dropping locks.
    int handle = openat(folder, name, O_PATH);
    if (handle < 0) return NULL;
    struct stat status;
    require(fstat(handle, &status) == 0, name);
    struct node *node = nodes;
    while (node && (node->status.st_ino != status.st_ino || node->status.st_dev != status.st_dev))
        node = node->next;
    if (!node) {
        char path[32];
        snprintf(path, sizeof path, "/proc/self/fd/%d", handle);
        node = malloc(sizeof *node);
        *node = (struct node){.status = status, .descriptor = open(path, O_RDONLY), .next = nodes};
        require(node->descriptor >= 0, name);
        nodes = node;
    }
    close(handle);
    return node;
}

static struct content current(struct node *node) {
    struct content now = {.step = steps};
    if (!S_ISDIR(node->status.st_mode)) {
        off_t size = lseek(node->descriptor, 0, SEEK_END);
        now.bytes = malloc(size + 1);
        ssize_t read = pread(node->descriptor, now.bytes, size, 0);
        require(read >= 0, "read");
        now.size = read;
        return now;
    }
    DIR *listing = fdopendir(openat(node->descriptor, ".", O_RDONLY));
    require(listing != NULL, "list");
    for (struct dirent *found; (found = readdir(listing));) {
        struct entry entry = {.node = found->d_name[0] == '.' ? NULL : node_at(node->descriptor, found->d_name)};
        if (!entry.node) continue;
        strcpy(entry.name, found->d_name);
        now.bytes = realloc(now.bytes, now.size + sizeof entry);
        memcpy(now.bytes + now.size, &entry, sizeof entry);
        now.size += sizeof entry;
    }
    closedir(listing);
    return now;
}

static size_t entry_count(struct node *node) {
    return S_ISDIR(node->status.st_mode) ? node->durable.size / sizeof(struct entry) : 0;
}

static int folder_count(struct content listing) {
    int count = 0;
    for (size_t at = 0; at < listing.size / sizeof(struct entry); at++)
        count += S_ISDIR(((struct entry *)listing.bytes)[at].node->status.st_mode);
    return count;
}

static void make_durable(struct node *node) {
    node->durable = current(node);
    for (size_t at = 0; at < entry_count(node); at++) make_durable(((struct entry *)node->durable.bytes)[at].node);
}

static void write_at(int file, const char *bytes, size_t size, size_t at) {
    require(lseek(file, at, SEEK_SET) >= 0 && write(file, bytes, size) == (ssize_t)size, "write");
}

static void write_survivor(struct node *node, int folder, const char *name) {
    if (S_ISDIR(node->status.st_mode)) {
        mkdirat(folder, name, 0700);
        int inner = openat(folder, name, O_RDONLY);
        struct entry *entries = (struct entry *)node->durable.bytes;
        for (size_t at = 0; at < entry_count(node); at++) write_survivor(entries[at].node, inner, entries[at].name);
        return;
    }
    int file = openat(folder, name, O_WRONLY | O_CREAT | O_EXCL, 0600);
    write_at(file, node->durable.bytes, node->durable.size, 0);
    struct content now = torn ? current(node) : (struct content){0};
    for (size_t at = 0; at < now.size; at += BLOCK)
        if (rand_r(&seed) % 2) write_at(file, now.bytes + at, now.size - at < BLOCK ? now.size - at : BLOCK, at);
    close(file);
}

// The caller holds the disk, so nothing is written or synced from here on.
static void cut(void) {
    write_survivor(root, AT_FDCWD, getenv("CUT_SURVIVOR"));
    require(write(STDOUT_FILENO, "> cut\n", 6) == 6, "report");
    _exit(0);
}

static void begin_step(void) {
    pthread_mutex_lock(&disk);
    if (++steps == cut_step) cut();
}

__attribute__((constructor)) static void power_on(void) {
    struct rlimit files;
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);

    seed = cut_step = atol(getenv("CUT_STEP"));
    torn = atol(getenv("CUT_TORN"));
    root = node_at(AT_FDCWD, getenv("CUT_FOLDER"));
    require(root != NULL, "CUT_FOLDER");
    make_durable(root);
}

int fsync(int descriptor) {
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    begin_step();
    struct node *node = node_at(AT_FDCWD, path);
    require(node != NULL, path);
    struct content begun = current(node);
    // Now and then a slow one, so that other writes and syncs overtake it.
    int microseconds = rand_r(&seed) % 32 ? rand_r(&seed) % 500 : 30000;
    int last = cut_step == 0 && node == root && folder_count(begun) > folder_count(root->durable);
    pthread_mutex_unlock(&disk);

    usleep(last ? 500000 : microseconds);
    if (last) {
        pthread_mutex_lock(&disk);
        cut();
    }

    begin_step();
    if (begun.step > node->durable.step) {
        free(node->durable.bytes);
        node->durable = begun;
    } else {
        free(begun.bytes);
    }
    pthread_mutex_unlock(&disk);
    return 0;
}

int fdatasync(int descriptor) {
    return fsync(descriptor);
}

// SQLite writes with one of these. They wait for the disk, so none slips into a sync that has begun.
#define POSITIONED_WRITE(name, offset_type)                                              \
    ssize_t name(int descriptor, const void *bytes, size_t size, offset_type at) {       \
        ssize_t (*real)(int, const void *, size_t, offset_type) = dlsym(RTLD_NEXT, #name); \
        begin_step();                                                                    \
        ssize_t written = real(descriptor, bytes, size, at);                             \
        pthread_mutex_unlock(&disk);                                                     \
        return written;                                                                  \
    }
POSITIONED_WRITE(pwrite, off_t)
POSITIONED_WRITE(pwrite64, off64_t)
