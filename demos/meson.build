glib = dependency('glib-2.0', required: not meson.is_cross_build(), disabler: true,
                  include_type: 'system')
libuv = dependency('libuv', required: not meson.is_cross_build(), disabler: true,
                  include_type: 'system')

# Each entry is a name, a source and a program, which tests/programs runs with and without its fix.
demos = []
foreach name : ['cycle', 'delegated', 'download', 'glib_forgotten', 'glib_starvation',
                'uv_forgotten', 'uv_starvation']
  library = name.startswith('glib') ? glib : name.startswith('uv') ? libuv : []
  program = executable(name, name + '.c', dependencies: [vow_dep, threads, library])
  if not is_disabler(program)
    demos += [['demo-' + name, files(name + '.c'), program]]
  endif
endforeach

subdir('bench')
