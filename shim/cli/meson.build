jansson = dependency('jansson')

vow_command = executable('vow', shared_sources, 'record.c', 'suppress.c', 'value.c',
  'describe.c', 'findings.c', 'main.c', 'meeting.c', 'process.c', 'program.c', 'render_data.c',
  'render_text.c', 'run.c', 'summary.c', 'symbols.c', 'unwind.c',
  c_args: ['-DVOW_VERSION="@0@"'.format(meson.project_version()),
           '-DVOW_BIN_TO_LIB="@0@"'.format(bin_to_lib)],
  include_directories: root_include,
  dependencies: [jansson, dependency('libdw'), dependency('libelf'), cc.find_library('iberty')],
  link_depends: libvow, install: true)
meson.override_find_program('vow', vow_command)
install_man('vow.1')
