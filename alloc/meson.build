alloc_dep = declare_dependency(
  include_directories: root,
  dependencies: [libm, numa],
  link_with: static_library('alloc',
    'alloc.c', 'arena.c', 'chain.c', 'check.c', 'classes.c', 'drain.c', 'fates.c', 'mover.c',
    'queue.c', 'region.c', 'room.c', 'shadow.c', 'stack.c', 'steer.c', 'sweep.c',
    include_directories: root,
    dependencies: [libm, numa]))
