from django.urls import path

from openusage_web.alerts.views import channels, inbox, log, preferences

app_name = "alerts"
urlpatterns = [
    path("", inbox.index, name="index"),
    path("<int:pk>/read/", inbox.mark_read, name="read"),
    path("settings/", preferences.edit, name="settings"),
    path("channels/", channels.index, name="channels"),
    path("channels/new/", channels.add, name="add_channel"),
    path("channels/new/team/", channels.add_for_team, name="add_team_channel"),
    path("channels/email/test/", channels.test, name="test_email"),
    path("channels/<int:pk>/", channels.edit, name="edit_channel"),
    path("channels/<int:pk>/test/", channels.test, name="test"),
    path("channels/<int:pk>/delete/", channels.delete, name="delete_channel"),
    path("deliveries/", log.index, name="log"),
    path("deliveries/<int:pk>/retry/", log.retry, name="retry"),
]
