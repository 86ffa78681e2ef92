from django.urls import URLPattern

app_name = "laptops"
urlpatterns: list[URLPattern] = []
