python = find_program('/usr/bin/python3', 'python3')
scenario_runner = files('scenarios.py')
test_env = {'VOW': vow_command.full_path(), 'LIBVOW': libvow.full_path(),
  'PYTHONDONTWRITEBYTECODE': '1'}

subdir('core')
subdir('programs')

foreach name : ['command', 'guide', 'headers', 'packaging', 'transparency']
  test(name, python, args: files('command' / 'test_' + name + '.py'), env: test_env,
    suite: 'command', timeout: 600)
endforeach
