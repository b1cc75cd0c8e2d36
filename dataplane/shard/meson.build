dataplane_dep = declare_dependency(
  dependencies: [exec_dep, net_dep, numa, threads],
  link_with: static_library('shard',
    'admission.c', 'backlog.c', 'batch.c', 'connection.c', 'crossing.c', 'datagrams.c',
    'dataplane.c', 'loop.c', 'grants.c', 'mailbox.c', 'pager.c', 'parcel.c', 'placement.c', 'shard.c',
    'stats_conns.c', 'streams.c',
    dependencies: [exec_dep, net_dep, numa, threads]))
