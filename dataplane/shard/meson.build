dataplane_dep = declare_dependency(
  dependencies: [exec_dep, net_dep, numa, threads],
  link_with: static_library('shard',
    'admission.c', 'backlog.c', 'batch.c', 'connection.c', 'copies.c', 'datagrams.c',
    'dataplane.c', 'grants.c', 'helpers.c', 'jobs.c', 'login.c', 'loop.c',
    'mailbox.c', 'pager.c', 'parcel.c', 'parking.c',
    'phase.c', 'pipeline.c', 'placement.c', 'router.c', 'shard.c',
    'stats_conns.c', 'streams.c', 'tls.c',
    dependencies: [exec_dep, net_dep, numa, threads]))
