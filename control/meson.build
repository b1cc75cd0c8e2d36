subdir('common')
subdir('config')
subdir('plan')

control_deps = [config_dep, plan_dep, dataplane_dep, snapshot_dep, jansson, libm,
  dependency('libmicrohttpd'), openssl, sodium]

control_dep = declare_dependency(
  dependencies: control_deps,
  link_with: static_library('control',
    'advice.c', 'change.c', 'control.c', 'difference.c', 'endpoints.c', 'figures.c', 'fleet.c',
    'hints.c', 'history.c', 'log.c', 'loop.c', 'admin.c', 'review.c', 'steering.c', 'usage.c',
    'phase.c', 'tasks.c',
    'snapshot/dump.c', 'snapshot/load.c', 'snapshot/stream.c',
    'access/certificates.c', 'access/secrets.c', 'access/table.c',
    'monitor/exposition.c', 'monitor/http.c', 'monitor/telemetry.c',
    'record/recording.c', 'record/trace.c',
    'socket/answers.c', 'socket/answers_allocation.c', 'socket/answers_dataplane.c',
    'socket/answers_misses.c', 'socket/commands.c', 'socket/peer.c', 'socket/query.c',
    'socket/reload.c', 'socket/record.c', 'socket/server.c', 'socket/snapshot.c',
    'socket/users.c',
    dependencies: control_deps))
