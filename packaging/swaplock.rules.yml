# Prometheus's alert rules for a wall; docs/monitoring.md explains them. They expect a job called
# `swaplock`, scraped at least once a minute. Every host reports the whole wall, so the rules about
# the wall leave out `instance`, and alert once however many hosts are scraped.
groups:
  - name: swaplock
    rules:
      - alert: SwaplockNotScraped
        expr: up{job=~"swaplock.*"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} gives no metrics"

      - alert: SwaplockNothingPlays
        expr: swaplock_barriers == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No program is bound to a barrier on {{ $labels.instance }}"

      - alert: SwaplockLinkDown
        expr: swaplock_link_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "The link of {{ $labels.instance }} is not in the wall"

      - alert: SwaplockHostCutOff
        expr: min without (instance) (swaplock_host_reachable) == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.host }} is cut off"

      - alert: SwaplockStandstill
        expr: max without (instance) (increase(swaplock_rounds_total[2m])) == 0
        labels: { severity: critical }
        annotations:
          summary: "The picture on barrier {{ $labels.barrier }} stands still"

      - alert: SwaplockMemberDropped
        expr: max without (instance) (increase(swaplock_drops_total[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.program }} on {{ $labels.host }} froze, and the wall went on without it"

      - alert: SwaplockMemberLeft
        expr: >
          max without (instance) (max_over_time(swaplock_locked[5m]))
          unless max without (instance) (swaplock_locked)
          and on (job) swaplock_barriers
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.program }} on {{ $labels.host }} has ended, or was restarted"

      # This one needs --members, which `swaplock setup` gives.
      - alert: SwaplockTooFewMembers
        expr: >
          max by (job, barrier) (sum by (job, instance, barrier) (swaplock_locked))
          < max by (job, barrier) (swaplock_expected_members)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Only {{ $value }} members of barrier {{ $labels.barrier }} are locked"

      - alert: SwaplockOutOfStep
        expr: max without (instance) (swaplock_out_of_step) == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.program }} on {{ $labels.host }} shows another frame than the rest"

      # The allowance of `swaplock pattern`: two refreshes, and one in every thousand.
      - alert: SwaplockMixedRefreshes
        expr: >
          max without (instance) (increase(swaplock_mixed_refreshes_total[5m]))
          > on (job, barrier) 2 + 300 * min by (job, barrier) (swaplock_refresh_rate_hertz) / 1000
        labels: { severity: critical }
        annotations:
          summary: "The screens of barrier {{ $labels.barrier }} showed different frames"

      - alert: SwaplockHeldUp
        expr: max without (instance) (increase(swaplock_cost_refreshes_total[5m]) / swaplock_refresh_rate_hertz) > 0.5
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.program }} on {{ $labels.host }} held the wall for {{ $value | humanize }} s"

      - alert: SwaplockUnconfirmed
        expr: min without (instance) (swaplock_confirmed) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Nothing confirms what {{ $labels.program }} on {{ $labels.host }} shows"
