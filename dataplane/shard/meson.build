dataplane_dep = declare_dependency(
  dependencies: [exec_dep, net_dep, numa, threads],
  link_with: static_library('shard',
    'batch.c', 'connection.c', 'crossing.c', 'datagrams.c', 'dataplane.c', 'loop.c',
    'mailbox.c', 'pager.c', 'parcel.c', 'placement.c', 'shard.c', 'streams.c',
    dependencies: [exec_dep, net_dep, numa, threads]))
