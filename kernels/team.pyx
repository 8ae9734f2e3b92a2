"""Running fixed pieces of work on several threads. No thread outlives the fit, so nothing needs care after fork."""


cdef extern from "pythread.h" nogil:
    const int WAIT_LOCK, NOWAIT_LOCK
    PyThread_type_lock PyThread_allocate_lock()
    void PyThread_free_lock(PyThread_type_lock lock)
    int PyThread_acquire_lock(PyThread_type_lock lock, int wait)
    void PyThread_release_lock(PyThread_type_lock lock)
    unsigned long PyThread_start_new_thread(void (*function)(void*) noexcept nogil, void* argument)


cdef extern from "cores.h" nogil:
    int current_core()
    void leave_core(int core)


cdef enum:
    SPINS = 5000  # about half a millisecond; waking a sleeping core takes longer than most gaps between steps


cdef void wait_for(PyThread_type_lock signal) noexcept nogil:
    cdef Py_ssize_t _spin
    for _spin in range(SPINS):
        if PyThread_acquire_lock(signal, NOWAIT_LOCK):
            return
    PyThread_acquire_lock(signal, WAIT_LOCK)


cdef void lock(const Team* team) noexcept nogil:
    if team != NULL and team.size > 1:
        wait_for(team.lock)


cdef void unlock(const Team* team) noexcept nogil:
    if team != NULL and team.size > 1:
        PyThread_release_lock(team.lock)


cdef void drain(Team* team, Arena arena) noexcept nogil:
    cdef Py_ssize_t index
    while True:
        lock(team)
        index = team.next
        team.next += 1
        unlock(team)
        if index >= team.count:
            return
        team.piece(team.context, index, arena)


cdef Arena share_of(const Team* team, Py_ssize_t number) noexcept nogil:
    cdef Py_ssize_t size = (team.spare.end - team.spare.next) // (team.size - 1)
    return Arena(team.spare.next + number * size, team.spare.next + (number + 1) * size)


cdef void assist(void* argument) noexcept nogil:
    cdef Helper* helper = <Helper*> argument
    cdef Team* team = <Team*> helper.team
    cdef bint stays = True
    leave_core(helper.makers_core)
    PyThread_release_lock(helper.done)
    while stays:
        wait_for(helper.go)
        stays = team.piece != NULL
        if stays:
            drain(team, share_of(team, helper.number))
        PyThread_release_lock(helper.done)


cdef void free_locks(Helper* helper) noexcept nogil:
    if helper.go != NULL:
        PyThread_free_lock(helper.go)
    if helper.done != NULL:
        PyThread_free_lock(helper.done)


cdef bint start_helper(Team* team) noexcept nogil:
    """False if the system refuses, and then the others do its share."""
    cdef Helper* helper = &team.helpers[team.n_started]
    helper[0] = Helper(team, team.n_started, PyThread_allocate_lock(), PyThread_allocate_lock(), current_core())
    if helper.go != NULL and helper.done != NULL:
        wait_for(helper.go)
        wait_for(helper.done)
        if PyThread_start_new_thread(assist, helper) != <unsigned long> -1:
            PyThread_acquire_lock(helper.done, WAIT_LOCK)  # asleep, so that a helper on this core can run, and leave
            team.n_started += 1
            return True
    free_locks(helper)
    return False


cdef void run_pieces(const Team* shared, Piece piece, void* context, Py_ssize_t count, Arena arena) noexcept nogil:
    """Start the pieces in order, and return when all are done. A piece that calls this runs its own in turn."""
    cdef Team* team = <Team*> shared
    cdef Py_ssize_t wanted = 0, i
    if team != NULL and not team.is_busy:
        wanted = min(team.size - 1, count - 1, <Py_ssize_t> MAX_HELPERS)
    if wanted < 1:
        for i in range(count):
            piece(context, i, arena)
        return
    while team.n_started < wanted and start_helper(team):
        pass
    wanted = min(wanted, team.n_started)
    team.piece, team.context, team.next, team.count, team.is_busy = piece, context, 0, count, True
    for i in range(wanted):
        PyThread_release_lock(team.helpers[i].go)
    drain(team, arena)
    for i in range(wanted):
        # A helper that has not woken yet is not waited for.
        if not PyThread_acquire_lock(team.helpers[i].go, NOWAIT_LOCK):
            wait_for(team.helpers[i].done)
    team.is_busy = False


cdef void dismiss(Team* team) noexcept nogil:
    cdef Py_ssize_t i
    team.piece = NULL
    for i in range(team.n_started):
        PyThread_release_lock(team.helpers[i].go)
        wait_for(team.helpers[i].done)
        free_locks(&team.helpers[i])
    team.n_started = 0
