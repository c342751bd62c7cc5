jansson = dependency('jansson')
command_dependencies = [jansson, dependency('libdw'), dependency('libelf'), cc.find_library('iberty')]

# Without Zydis 4, which Debian 11 lacks, more backtraces of sleeping threads end early.
zydis = cc.find_library('Zydis', required: false)
has_zydis = (host_machine.cpu_family() == 'x86_64' and zydis.found() and
  cc.has_header_symbol('Zydis/Zydis.h', 'ZydisDecoderDecodeFull'))
if has_zydis
  command_dependencies += declare_dependency(compile_args: '-DVOW_HAS_ZYDIS', dependencies: zydis)
endif

hunt_sources = files('hunt/aim.c', 'hunt/coverage.c', 'hunt/hunt.c', 'hunt/input.c',
  'hunt/schedule.c', 'hunt/search.c', 'hunt/shrink.c', 'hunt/steps.c', 'hunt/target.c',
  'hunt/trial.c')
run_sources = files('run/checks.c', 'run/children.c', 'run/examine.c', 'run/gil_watch.c',
  'run/historian.c', 'run/history_file.c', 'run/inbox.c', 'run/inspect.c', 'run/last_words.c',
  'run/monitor.c', 'run/outer_run.c', 'run/own_group.c', 'run/preflight.c', 'run/report_socket.c',
  'run/run.c', 'run/supervisor.c', 'run/survey.c')
output_sources = files('output/advice.c', 'output/cast.c', 'output/chain_words.c',
  'output/doubt_words.c', 'output/finding_set.c', 'output/fingerprint.c', 'output/focus.c',
  'output/fold.c', 'output/history_report.c', 'output/history_text.c', 'output/hunt_messages.c',
  'output/messages.c', 'output/notes.c', 'output/opening.c', 'output/page.c',
  'output/process_text.c', 'output/render_dot.c', 'output/render_junit.c', 'output/render_lines.c',
  'output/render_sarif.c', 'output/render_text.c', 'output/report_files.c', 'output/run_messages.c',
  'output/saved_reports.c', 'output/sleep_words.c', 'output/source_line.c', 'output/source_path.c',
  'output/state_report.c', 'output/suggestions.c', 'output/summary.c', 'output/suppress.c',
  'output/text_parts.c', 'output/tree_report.c', 'output/usage.c', 'output/verdict_report.c',
  'output/words.c')
analyse_sources = files('analyse/cycles.c', 'analyse/doubt.c', 'analyse/explain.c',
  'analyse/liveness.c', 'analyse/oddity.c', 'analyse/process_graph.c', 'analyse/prove.c',
  'analyse/solver.c', 'analyse/stalls.c', 'analyse/suspect.c', 'analyse/verdict.c')
resolve_sources = files('resolve/child.c', 'resolve/epoll.c', 'resolve/eventfd.c',
  'resolve/file_lock.c', 'resolve/futex.c', 'resolve/gil.c', 'resolve/glibc_layout.c',
  'resolve/glibc_lock.c', 'resolve/hidden_users.c', 'resolve/interruptions.c',
  'resolve/last_waker.c', 'resolve/library_wait.c', 'resolve/pipe.c', 'resolve/python_join.c',
  'resolve/resolve.c', 'resolve/resolver.c', 'resolve/shared_memory.c', 'resolve/signal.c',
  'resolve/socket.c', 'resolve/timerfd.c', 'resolve/unknown.c', 'resolve/usual_wakers.c')
source_sources = files('source/alarms.c', 'source/backtrace.c', 'source/commands.c',
  'source/core_file.c', 'source/core_memory.c', 'source/core_modules.c', 'source/core_threads.c',
  'source/descriptors.c', 'source/details.c', 'source/first_stderr.c', 'source/from_report.c',
  'source/gil_waits.c', 'source/habits.c', 'source/history_places.c', 'source/imports.c',
  'source/live.c', 'source/mappings.c', 'source/open_files.c', 'source/process_status.c',
  'source/python_threads.c', 'source/raw_record.c', 'source/read_ahead.c', 'source/recorded_run.c',
  'source/recording.c', 'source/sampler.c', 'source/sockets.c', 'source/source.c',
  'source/system_calls.c', 'source/tracer.c', 'source/tree.c')
python_sources = files('python/gil.c', 'python/interpreter.c', 'python/layout.c', 'python/lines.c',
  'python/objects.c', 'python/stack.c', 'python/threading.c')
symbols_sources = files('symbols/code.c', 'symbols/frame_size.c', 'symbols/frames.c',
  'symbols/instruction.c', 'symbols/labels.c', 'symbols/source_text.c', 'symbols/symbols.c',
  'symbols/thread_start.c', 'symbols/unwind.c')
model_sources = files('model/history.c', 'model/report.c', 'model/report_json.c',
  'model/resource_kinds.c', 'model/snapshot.c')
base_sources = files('base/arena.c', 'base/inherited.c', 'base/io.c', 'base/list.c', 'base/map.c',
  'base/printable.c', 'base/quiet_child.c', 'base/seccomp.c', 'base/ticks.c')

# All but main.c, so that the tests of its parts need not compile them again.
command_library = static_library('command', 'flags.c', hunt_sources, run_sources, output_sources,
  analyse_sources, resolve_sources, source_sources, python_sources, symbols_sources, model_sources,
  base_sources, shared_sources, core_array_source, core_sys_source,
  c_args: ['-DVOW_VERSION="@0@"'.format(meson.project_version()),
           '-DVOW_BIN_TO_LIB="@0@"'.format(bin_to_lib),
           '-DVOW_BIN_TO_DOC="@0@"'.format(bin_to_doc)],
  include_directories: root_include,
  dependencies: command_dependencies)
command_parts = declare_dependency(link_with: command_library, include_directories: root_include,
  dependencies: command_dependencies)

vow_command = executable('vow', 'main.c', dependencies: command_parts,
  link_depends: libvow, install: installs)
meson.override_find_program('vow', vow_command)
if installs
  install_man('vow.1')
  install_data('vow.bash', rename: 'vow',
    install_dir: get_option('datadir') / 'bash-completion/completions')
endif
