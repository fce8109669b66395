package_name_override: ratesmith_client
literal_enums: true
# Errors are JSON under their own media type.
content_type_overrides:
  application/problem+json: application/json
