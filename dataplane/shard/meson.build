dataplane_dep = declare_dependency(dependencies: [exec_dep, net_dep])
