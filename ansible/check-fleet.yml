# Checks every node of a fleet and merges the reports. docs/automation.md describes the variables.
- name: Check each node
  hosts: "{{ lt_hosts | default('all') }}"
  gather_facts: false
  ignore_unreachable: true
  vars:
    lt_report: "{{ lt_reports_dir }}/{{ inventory_hostname }}.json"
  tasks:
    - name: Make the folder for the reports
      ansible.builtin.file: { path: "{{ lt_reports_dir }}", state: directory, mode: "0750" }
      delegate_to: localhost
      become: false
      run_once: true

    # A node that cannot be checked today must not pass on its report of yesterday.
    - name: Remove this node's earlier report
      ansible.builtin.file: { path: "{{ lt_report }}", state: absent }
      delegate_to: localhost
      become: false

    - name: Make a temporary folder
      ansible.builtin.tempfile: { state: directory, prefix: lt_upgrade_check-node- }
      register: lt_folder
      failed_when: false

    - name: Run the check
      when: lt_folder.path is defined
      block:
        - name: Copy the executable
          ansible.builtin.copy:
            { src: "{{ lt_executable }}", dest: "{{ lt_folder.path }}/lt_upgrade_check", mode: "0755" }

        - name: Check the clusters
          ansible.builtin.command:
            argv: >-
              {{ [lt_folder.path ~ '/lt_upgrade_check', '-b', lt_old_bindir, '-B', lt_new_bindir,
                  '-d', lt_old_datadir, '-D', lt_new_datadir, '--output', lt_folder.path ~ '/report.json']
                 + lt_options | default([]) }}
          register: lt_check
          changed_when: false
          failed_when: lt_check.rc not in [0, 1, 2]

        - name: Fetch the report
          ansible.builtin.fetch: { src: "{{ lt_folder.path }}/report.json", dest: "{{ lt_report }}", flat: true }
      rescue:
        - name: Leave the node without a report, which the merge counts against the fleet
          ansible.builtin.debug: { msg: "{{ ansible_failed_result.msg | default('the check could not be run') }}" }
      always:
        - name: Remove the temporary folder
          ansible.builtin.file: { path: "{{ lt_folder.path }}", state: absent }

    - name: Merge the reports of all nodes
      ansible.builtin.command:
        argv: >-
          {{ [lt_executable, 'merge', '--output', lt_reports_dir ~ '/fleet.html']
             + ansible_play_hosts_all | map('regex_replace', '^', lt_reports_dir ~ '/') | map('regex_replace', '$', '.json') | list }}
      register: lt_merge
      delegate_to: localhost
      become: false
      run_once: true
      changed_when: false
      failed_when: false

    - name: Give the verdict
      ansible.builtin.debug: { var: lt_merge.stdout_lines }
      run_once: true
      failed_when: lt_merge.rc != 0
