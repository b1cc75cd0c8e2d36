# libresolv has the C library's base64.
proto_deps = [base_dep, cc.find_library('resolv')]

proto_dep = declare_dependency(
  dependencies: proto_deps,
  link_with: static_library('proto',
    'admin.c', 'binary.c', 'decimal.c', 'line.c', 'login.c', 'meta.c', 'parser.c', 'reply.c',
    'reply_binary.c', 'reply_meta.c', 'text.c',
    dependencies: proto_deps))
