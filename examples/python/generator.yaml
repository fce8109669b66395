package_name_override: ratesmith_client
literal_enums: true
# Errors are JSON under their own media type, and a Parquet file is bytes.
content_type_overrides:
  application/problem+json: application/json
  application/vnd.apache.parquet: application/octet-stream
