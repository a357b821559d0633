# Written by `cellwatch grafana write`.
apiVersion: 1
datasources:
  - name: cellwatch
    uid: cellwatch
    type: grafana-clickhouse-datasource
    access: proxy
    jsonData:
      protocol: http
      secure: false
      host: "clickhouse"
      port: 8123
      username: "reader"
      defaultDatabase: "cellwatch"
    secureJsonData:
      password: $CLICKHOUSE_READER_PASSWORD
