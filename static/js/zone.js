// The server takes a member's time zone from this cookie until they choose one.
document.cookie = `openusage_zone=${Intl.DateTimeFormat().resolvedOptions().timeZone}; path=/; samesite=lax`;
