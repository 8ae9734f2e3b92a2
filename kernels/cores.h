/* Linux may queue a new thread behind the one that made it for a whole tick, about 4 ms, while another core idles. */

#ifdef __linux__
#include <sched.h>

static inline int current_core(void) { return sched_getcpu(); }

/* Move this thread off that core, if it may run elsewhere. Afterwards it is as free as before. */
static inline void leave_core(int core) {
    cpu_set_t allowed, others;
    if (core < 0 || core >= CPU_SETSIZE || core != sched_getcpu()) return;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
    others = allowed;
    CPU_CLR(core, &others);
    if (sched_setaffinity(0, sizeof others, &others) == 0) sched_setaffinity(0, sizeof allowed, &allowed);
}
#else
static inline int current_core(void) { return -1; }
static inline void leave_core(int core) { (void)core; }
#endif
