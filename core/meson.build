# The core, apart from base/sys.c, which tests and models replace.
core_array_source = files('base/array.c')
core_sys_source = files('base/sys.c')
core_sources = core_array_source + files('lifetime.c', 'policy.c', 'share.c',
  'detect/abandoned.c', 'detect/cycle.c', 'detect/graph.c', 'detect/stall_trigger.c', 'detect/walk.c',
  'model/finding.c', 'model/hold.c', 'model/hold_index.c', 'model/pool.c', 'model/promise.c',
  'model/state.c', 'model/task.c', 'model/team.c', 'model/wait.c',
  'base/address_index.c', 'base/site.c', 'base/slab.c')
