from django.urls import path

from openusage_web.team import joining

app_name = "team"
urlpatterns = [
    path("setup/<str:secret>/", joining.join, name="setup"),
    path("join/<str:secret>/", joining.join, name="join"),
]
