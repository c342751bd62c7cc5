jansson = dependency('jansson')
command_dependencies = [jansson, dependency('libdw'), dependency('libelf'), cc.find_library('iberty')]

hunt_sources = files('hunt/aim.c', 'hunt/hunt.c', 'hunt/input.c', 'hunt/shrink.c', 'hunt/trial.c')
run_sources = files('run/children.c', 'run/inbox.c', 'run/outer_run.c', 'run/own_group.c',
  'run/preflight.c', 'run/report_socket.c', 'run/run.c', 'run/supervisor.c')
observe_sources = files('observe/account.c', 'observe/core_file.c', 'observe/futex_waits.c',
  'observe/inspect.c', 'observe/lookout.c', 'observe/outside_proof.c', 'observe/peers.c',
  'observe/sleeps.c', 'observe/sockets.c', 'observe/standing.c', 'observe/target.c',
  'observe/tracer.c', 'observe/tree.c')
output_sources = files('output/chain.c', 'output/finding_set.c', 'output/fingerprint.c',
  'output/fold.c', 'output/notes.c', 'output/render_dot.c', 'output/render_junit.c',
  'output/render_lines.c', 'output/render_sarif.c', 'output/render_text.c', 'output/report_files.c',
  'output/saved_reports.c', 'output/source_path.c', 'output/summary.c', 'output/suppress.c',
  'output/words.c')
decode_sources = files('decode/code.c', 'decode/frame_pointer.c', 'decode/frame_size.c',
  'decode/frames.c', 'decode/instruction.c', 'decode/record_to_json.c', 'decode/symbols.c',
  'decode/unwind.c')
base_sources = files('base/inherited.c', 'base/io.c', 'base/json.c', 'base/quiet_child.c',
  'base/seccomp.c')

vow_command = executable('vow', 'flags.c', 'main.c', hunt_sources, run_sources, observe_sources,
  output_sources, decode_sources, base_sources, shared_sources, core_array_source, core_sys_source,
  c_args: ['-DVOW_VERSION="@0@"'.format(meson.project_version()),
           '-DVOW_BIN_TO_LIB="@0@"'.format(bin_to_lib)],
  include_directories: root_include,
  dependencies: command_dependencies,
  link_depends: libvow, install: installs)
meson.override_find_program('vow', vow_command)
if installs
  install_man('vow.1')
  install_data('vow.bash', rename: 'vow',
    install_dir: get_option('datadir') / 'bash-completion/completions')
endif
