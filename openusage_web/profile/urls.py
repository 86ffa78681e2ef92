from django.urls import path

from openusage_web.profile import views

app_name = "profile"
urlpatterns = [
    path("", views.index, name="index"),
    path("tokens/", views.create_token, name="create_token"),
    path("tokens/<int:pk>/revoke/", views.revoke_token, name="revoke_token"),
]
