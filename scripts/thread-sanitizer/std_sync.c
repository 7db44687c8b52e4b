// Shows ThreadSanitizer the synchronisation inside Rust's precompiled standard library.
//
// Generic and inline parts of std are compiled with the tests, and so are instrumented. The rest is
// not, and without this file every contended Mutex would look like a race. `scripts/sanitize` has
// the linker send those calls here, and defines each NAME below as that function's symbol.
// Each wrapper reports only an ordering that the wrapped function documents.

#include <stdbool.h>
#include <stdint.h>

void __tsan_acquire(void *address);
void __tsan_release(void *address);

#define JOIN(prefix, symbol) prefix##symbol
#define WRAPPER(symbol) JOIN(__wrap_, symbol)
#define REAL(symbol) JOIN(__real_, symbol)

// The slow paths of the locks. A lock's first field need not be its state, but the instrumented
// unlock releases on the state, so these report both words of a RwLock.
#define LOCK(symbol, words)                                                  \
    void REAL(symbol)(uint32_t *);                                           \
    void WRAPPER(symbol)(uint32_t *lock) {                                   \
        REAL(symbol)(lock);                                                  \
        for (int word = 0; word < words; word++) __tsan_acquire(lock + word); \
    }
LOCK(MUTEX_LOCK, 1)
LOCK(RWLOCK_READ, 2)
LOCK(RWLOCK_WRITE, 2)

// A wait on a condition variable unlocks the mutex, and locks it again.
void REAL(CONDVAR_WAIT)(void *, void *);
void WRAPPER(CONDVAR_WAIT)(void *condvar, void *mutex) {
    __tsan_release(mutex);
    REAL(CONDVAR_WAIT)(condvar, mutex);
    __tsan_acquire(mutex);
}

bool REAL(CONDVAR_WAIT_TIMEOUT)(void *, void *, uint64_t, uint32_t);
bool WRAPPER(CONDVAR_WAIT_TIMEOUT)(void *condvar, void *mutex, uint64_t seconds, uint32_t nanos) {
    __tsan_release(mutex);
    bool woken = REAL(CONDVAR_WAIT_TIMEOUT)(condvar, mutex, seconds, nanos);
    __tsan_acquire(mutex);
    return woken;
}

// A scoped thread ends before its scope does. The count of running threads is one of three words.
void REAL(SCOPE_LEAVE)(uintptr_t *, bool);
void WRAPPER(SCOPE_LEAVE)(uintptr_t *scope, bool panicked) {
    for (int word = 0; word < 3; word++) __tsan_release(scope + word);
    REAL(SCOPE_LEAVE)(scope, panicked);
}

// ThreadSanitizer ignores fences, and the last drop of an Arc is a releasing decrement and then an
// acquiring fence. So such a fence acquires from the count that its thread last decremented.
enum { ACQUIRE = 2, RELEASE = 3 };
static _Thread_local void *last_count;

uint64_t __real___tsan_atomic64_fetch_sub(void *, uint64_t, int);
uint64_t __wrap___tsan_atomic64_fetch_sub(void *count, uint64_t amount, int order) {
    uint64_t before = __real___tsan_atomic64_fetch_sub(count, amount, order);
    last_count = order == RELEASE && before == 1 ? count : 0;
    return before;
}

void __real___tsan_atomic_thread_fence(int);
void __wrap___tsan_atomic_thread_fence(int order) {
    __real___tsan_atomic_thread_fence(order);
    if (order == ACQUIRE && last_count) __tsan_acquire(last_count);
    last_count = 0;
}
