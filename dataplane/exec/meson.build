exec_dep = declare_dependency(dependencies: [cache_dep, proto_dep])
