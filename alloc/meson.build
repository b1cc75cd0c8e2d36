alloc_dep = declare_dependency(
  include_directories: root,
  dependencies: [libm, numa],
  link_with: static_library('alloc',
    'pages/arena.c', 'pages/classes.c', 'pages/index.c', 'huge.c', 'region.c',
    'history/departures.c', 'history/miniature.c', 'history/shadow.c', 'history/stack.c',
    'items/chain.c', 'items/protection.c', 'items/queue.c', 'items/store.c',
    'reclaim/drain.c', 'reclaim/evict.c', 'reclaim/mover.c', 'reclaim/room.c', 'reclaim/sweep.c',
    'alloc.c', 'plans.c', 'requests.c', 'restore.c', 'summary.c', 'walks.c',
    include_directories: root,
    dependencies: [libm, numa, xxhash]))
