# For `promtool test rules`. Each case is one made-up wall, scraped once a minute.
rule_files: [../../../../../packaging/swaplock.rules.yml]
evaluation_interval: 1m
tests:
  - name: a healthy wall, with a few mixed and lost refreshes
    interval: 1m
    input_series:
      - { series: 'up{job="swaplock", instance="a"}', values: 1x10 }
      - { series: 'swaplock_barriers{job="swaplock", instance="a"}', values: 1x10 }
      - { series: 'swaplock_link_up{job="swaplock", instance="a"}', values: 1x10 }
      - { series: 'swaplock_host_reachable{job="swaplock", instance="a", host="a"}', values: 1x10 }
      - { series: 'swaplock_rounds_total{job="swaplock", instance="a", barrier="1"}', values: 0+3600x10 }
      - { series: 'swaplock_mixed_refreshes_total{job="swaplock", instance="a", barrier="1"}', values: 0+3x10 }
      - { series: 'swaplock_expected_members{job="swaplock", instance="a", barrier="1"}', values: 1x10 }
      - { series: 'swaplock_locked{job="swaplock", instance="a", barrier="1", pid="7"}', values: 1x10 }
      - { series: 'swaplock_confirmed{job="swaplock", instance="a", barrier="1", pid="7"}', values: 1x10 }
      - { series: 'swaplock_out_of_step{job="swaplock", instance="a", barrier="1", pid="7"}', values: 0x10 }
      - { series: 'swaplock_drops_total{job="swaplock", instance="a", barrier="1", pid="7"}', values: 4x10 }
      - { series: 'swaplock_cost_refreshes_total{job="swaplock", instance="a", barrier="1", pid="7"}', values: 0+3x10 }
      - { series: 'swaplock_refresh_rate_hertz{job="swaplock", instance="a", barrier="1", pid="7"}', values: 60x10 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 10m, exp_samples: [] }

  - name: every fault at once, and the wall's own seen from two hosts
    interval: 1m
    input_series:
      - { series: 'up{job="swaplock", instance="c"}', values: 0x10 }
      - { series: 'swaplock_barriers{job="swaplock", instance="d"}', values: 0x10 }
      - { series: 'swaplock_link_up{job="swaplock", instance="d"}', values: 0x10 }
      - { series: 'swaplock_host_reachable{job="swaplock", instance="a", host="d"}', values: 0x10 }
      - { series: 'swaplock_host_reachable{job="swaplock", instance="d", host="d"}', values: 1x10 }
      - { series: 'swaplock_rounds_total{job="swaplock", instance="a", barrier="1"}', values: 5x10 }
      - { series: 'swaplock_mixed_refreshes_total{job="swaplock", instance="a", barrier="1"}', values: 0+5x10 }
      - { series: 'swaplock_mixed_refreshes_total{job="swaplock", instance="b", barrier="1"}', values: 0+5x10 }
      - { series: 'swaplock_expected_members{job="swaplock", instance="a", barrier="1"}', values: 2x10 }
      - { series: 'swaplock_locked{job="swaplock", instance="a", barrier="1", pid="7"}', values: 1x10 }
      - { series: 'swaplock_locked{job="swaplock", instance="b", barrier="1", pid="7"}', values: 1x10 }
      - { series: 'swaplock_locked{job="swaplock", instance="a", barrier="1", pid="8"}', values: 1x7 stale }
      - { series: 'swaplock_confirmed{job="swaplock", instance="a", barrier="1", pid="7"}', values: 0x10 }
      - { series: 'swaplock_out_of_step{job="swaplock", instance="a", barrier="1", pid="7"}', values: 1x10 }
      - { series: 'swaplock_drops_total{job="swaplock", instance="a", barrier="1", pid="7"}', values: 0x7 1x2 }
      - { series: 'swaplock_drops_total{job="swaplock", instance="b", barrier="1", pid="7"}', values: 0x7 1x2 }
      - { series: 'swaplock_cost_refreshes_total{job="swaplock", instance="a", barrier="1", pid="7"}', values: 0x7 40x2 }
      - { series: 'swaplock_refresh_rate_hertz{job="swaplock", instance="a", barrier="1", pid="7"}', values: 60x10 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="SwaplockNotScraped"}', value: 1 }
          - { labels: '{alertname="SwaplockNothingPlays"}', value: 1 }
          - { labels: '{alertname="SwaplockLinkDown"}', value: 1 }
          - { labels: '{alertname="SwaplockHostCutOff"}', value: 1 }
          - { labels: '{alertname="SwaplockStandstill"}', value: 1 }
          - { labels: '{alertname="SwaplockMemberDropped"}', value: 1 }
          - { labels: '{alertname="SwaplockMemberLeft"}', value: 1 }
          - { labels: '{alertname="SwaplockTooFewMembers"}', value: 1 }
          - { labels: '{alertname="SwaplockOutOfStep"}', value: 1 }
          - { labels: '{alertname="SwaplockMixedRefreshes"}', value: 1 }
          - { labels: '{alertname="SwaplockHeldUp"}', value: 1 }
          - { labels: '{alertname="SwaplockUnconfirmed"}', value: 1 }
